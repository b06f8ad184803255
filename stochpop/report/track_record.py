"""How bands like a forecast's have held in the past, and how far that speaks for it.

`benchmarks/world_backtest.py --record` and `benchmarks/long_lived.py --record` write the figures.
"""

import json
from collections.abc import Iterator
from importlib.resources import files

from stochpop.inference.scores import HIGH_FERTILITY, LONG_LIVED
from stochpop.modelfile import parsing
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.formats import FORMAT
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.variants import Adjust
from stochpop.results.outcome import Outcome
from stochpop.support.language import percent, say
from stochpop.uncertainty.scenario_errors import SECTIONS

RECORD = files("stochpop.report") / "track_record.json"
_LEAST_SCORED = 1e6  # inhabitants


def sentences(outcome: Outcome) -> list[str]:
    """There are none without bands, or without a record of countries of its kind."""
    if outcome.ensemble is None or not RECORD.is_file():
        return []
    if not outcome.spec.conventions.is_current:
        return [
            say(
                "This model file is of format {own}, which keeps an earlier probability model, so "
                "the record of stochpop's bands in backtests does not apply. With format = "
                "{latest} and without its [priors], it takes the present one.",
                own=outcome.spec.format,
                latest=FORMAT,
            )
        ]
    if changes := list(_changes(outcome)):
        return [
            say(
                "The record of stochpop's bands in backtests may not apply to this forecast, "
                "which has {changes}.",
                changes=_listed(changes),
            )
        ]
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    is_high = _first(outcome, "tfr") >= HIGH_FERTILITY
    is_long_lived = not is_high and _first(outcome, "e0_female") > LONG_LIVED
    key = "long_lived" if is_long_lived else "high" if is_high else "low"
    if (held := record.get(key)) is None:
        return []
    kinds = {
        "long_lived": say("long lives"),
        "high": say("high fertility"),
        "low": say("low fertility"),
    }
    found = [
        say(
            "In backtests of {count:,} countries with {kind}, starting between {first} and {last} "
            "and looking up to {horizon} years ahead, the likely range held the real population "
            "{narrow} of the time, and the very likely (95%) range {wide}.",
            count=int(held["countries"]),
            kind=kinds[key],
            first=record["first_origin"],
            last=record["last_origin"],
            horizon=record["horizon"],
            narrow=percent(held["coverage_80"]),
            wide=percent(held["coverage_95"]),
        )
    ]
    unscored = list(_unscored(outcome, record["horizon"]))
    if not _has_default_centre(parsing.scenario(outcome.spec, outcome.state.scenario)):
        if is_long_lived and outcome.state.scenario == CENTRAL and "around" in record:
            found.append(
                say(
                    "Those tests used stochpop's own central forecast. Around the UN's past "
                    "scenarios for such countries, the two ranges held {narrow} and {wide}.",
                    narrow=percent(record["around"]["coverage_80"]),
                    wide=percent(record["around"]["coverage_95"]),
                )
            )
        else:
            unscored.insert(0, say("a central scenario other than the default centre"))
    if unscored:
        found.append(say("Those tests did not cover {what}.", what=_listed(unscored)))
    return found


def _first(outcome: Outcome, name: str) -> float:
    column = "q50" if outcome.is_fit else "central"
    return float(outcome.indicator(name)[column][outcome.key_years[0]])


def _changes(outcome: Outcome) -> Iterator[str]:
    """To the probability model that was scored."""
    priors = outcome.spec.priors
    departs = any(getattr(priors, x).departure_times not in (None, 1) for x in SECTIONS)
    if priors.ranges() or priors.patterns.model_fields_set or departs or outcome.state.own_priors:
        yield say("its own priors")
    if set(priors.spreads().values()) != {1}:
        yield say("its own spreads")
    if outcome.state.has_own_samples:
        yield say("samples of your own")
    if outcome.state.conditions:
        yield say("conditions")


def _unscored(outcome: Outcome, horizon: int) -> Iterator[str]:
    if outcome.is_fit:
        yield say("a fit to new data")
    if outcome.until - outcome.key_years[0] > horizon:
        yield say("the years after {year}", year=outcome.key_years[0] + horizon)
    if _first(outcome, "population") < _LEAST_SCORED:
        yield say("a place of under a million people")
    if outcome.spec.regions is not None:
        yield say("the bands of regions")


def _has_default_centre(spec: Spec) -> bool:
    paths = [spec.fertility.tfr, spec.mortality.e0_male, spec.mortality.e0_female]
    paths += [getattr(spec.migration, name) for name in spec.migration.volumes()]
    is_changed = spec.levers.levels() or spec.adjust.model_dump() != Adjust().model_dump()
    return not is_changed and all(path == FROM_HISTORY for path in paths)


def _listed(parts: list[str]) -> str:
    return say("{some} and {last}", some=parts[:-1], last=parts[-1]) if parts[1:] else parts[0]
