"""What a reader must know first: all that the user said, and that alters the scenario or fan."""

from collections.abc import Iterator, Mapping
from typing import Any

from stochpop.inference import after_fit
from stochpop.inference.conditions import Condition
from stochpop.modelfile import parsing
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.schema import History
from stochpop.report.wording import Label, exact, label_of
from stochpop.results import solved
from stochpop.results.outcome import Outcome
from stochpop.support import days
from stochpop.support.language import percent, say, scenario_name, worded

# The sections of a model file that shape the bands, and not the central scenario.
_OF_THE_BANDS = ("priors", "history.years", "history.shock_years", "regions.spread")
_OF_THE_BASE = ("population.error_percent", "population.from_register")


def sentences(outcome: Outcome) -> list[str]:
    return of_user(outcome) + of_recovery(outcome)


def of_recovery(outcome: Outcome) -> list[str]:
    recovered = outcome.spec.recovered.notes() if outcome.spec.recovered else []
    return [worded(x) for x in recovered if not x.is_warning]


def of_user(outcome: Outcome) -> list[str]:
    spec = outcome.spec
    found = [_solution(outcome)] if solved.question(outcome) else []
    found += [worded(note) for note in [outcome.state.files.edited] if note]
    found += _changes(outcome)
    if spec.reference_day != days.NEW_YEAR:
        found.append(
            say(
                "Populations are those of {day}. A year's births, deaths, migrants and rates are "
                "those of the twelve months that start on that day.",
                day=days.worded(spec.reference_day),
            )
        )
    return found + ([] if outcome.ensemble is None else list(of_fans(outcome)))


def _changes(outcome: Outcome) -> Iterator[str]:
    spec = parsing.scenario(outcome.spec, outcome.state.scenario)
    asked = solved.question(outcome)
    for name, level in spec.levers.levels().items():
        if not (asked and asked.lever == name.replace("_", "-")):
            lever, timing = label_of(name), spec.levers.timing_of(name)
            yield say(
                "{lever} is set to {level} ({unit}) from {year} on.",
                lever=lever.title,
                level=exact(level),
                unit=lever.unit,
                year=(timing.from_year or spec.base_year) + timing.phase_in_years,
            )
    if keys := list(_written(spec._origin[0], "adjust")):
        yield say("The hypotheses are changed by [adjust]: {keys}.", keys="; ".join(keys))


def _written(document: Mapping[str, Any], name: str) -> Iterator[str]:
    """Each key under this name, with its value as the model file has it."""
    value: Any = document
    for part in name.split("."):
        value = value.get(part, {})
    if not isinstance(value, Mapping):
        yield f"{name} = {str(value).lower()}"
    elif value and all(str(x).isdecimal() for x in value):
        yield f"{name} = {{ {', '.join(f'{x} = {y:g}' for x, y in value.items())} }}"
    else:
        for key in value:
            yield from _written(document, f"{name}.{key}")


def subject(outcome: Outcome, view: Condition) -> str:
    what = label_of(view.indicator, outcome.state.derived).title
    if view.region is not None:
        what = f"{what} ({outcome.state.strata.name(view.region)})"
    if view.last_year:
        return say("{what}, on average in {when}", what=what, when=view.when)
    return say("{name} in {when}", name=what, when=view.when)


def of_fans(outcome: Outcome) -> Iterator[str]:
    state = outcome.state
    if state.scenario != CENTRAL:
        yield say(
            "The fans are around the scenario {name}, which takes the central one's place. "
            "They do not say how likely it is.",
            name=scenario_name(state.scenario),
        )
    if after_fit.applies(state) and state.fitted_years:
        yield say(
            "The years before {year} follow the fit. The scenario's hypotheses apply from then on.",
            year=state.spec.base_year + state.fitted_years,
        )
    for own in state.likelihoods:
        yield say(
            "The fit has a likelihood of your own, with the sites {names}.",
            names=", ".join(own.sites),
        )
    if state.own_priors:
        yield say(
            "The uncertainty of {names} follows a prior of your own.",
            names=", ".join(label_of(x).title for x in state.own_priors),
        )
    for x in state.conditions:
        ends = {"low": exact(x.low), "high": exact(x.high)}
        value = (
            say("between {low} and {high} with 80% probability", **ends)
            if x.high > x.low
            else ends["low"]
        )
        sentence = say(
            "The fans are conditional. {what}: {value}.", what=subject(outcome, x), value=value
        )
        yield f"{sentence} ({worded(outcome.spec.own_text(x.label))})" if x.label else sentence
    sections = (*_OF_THE_BANDS, *_OF_THE_BASE, *["observations"] * state.has_data)
    usual = {f"history.{x}" for x, y in History() if getattr(outcome.spec.history, x) == y}
    sections = tuple(x for x in sections if x not in usual)
    if keys := [y for x in sections for y in _written(outcome.spec._origin[0], x)]:
        yield say(
            "The width of the bands depends on these settings of the model file: {keys}.",
            keys="; ".join(keys),
        )


def _solution(outcome: Outcome) -> str:
    asked = solved.question(outcome)
    assert asked is not None and asked.level is not None
    target = exact(asked.value)
    if asked.chance == 0.5:
        target = say("{value}, as the middle estimate", value=target)
    elif asked.chance is not None:
        values = {"value": target, "chance": percent(100 * asked.chance)}
        target = (
            say("at most {value}, with {chance} chance", **values)
            if asked.side == "at-most"
            else say("at least {value}, with {chance} chance", **values)
        )
    if asked.lever == "retirement-age":
        lever = Label(say("Retirement age"), say("years"), 1)
        year = max(outcome.spec.retirement_age)
    else:
        name = asked.lever.replace("-", "_")
        lever, timing = label_of(name), outcome.spec.levers.timing_of(name)
        year = (timing.from_year or outcome.spec.base_year) + timing.phase_in_years
    return say(
        "Target: {what} in {when} of {target}. Solution: {lever} of {level} ({unit}) from {year} "
        "on.",
        what=label_of(asked.indicator, outcome.state.derived).title,
        when=asked.year,
        target=target,
        lever=lever.title,
        level=exact(asked.level),
        unit=lever.unit,
        year=year,
    )
