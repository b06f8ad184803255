"""The inverse question: which level of a lever meets a target."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import jax
import numpy as np
import tomlkit

from stochpop.data.table import number
from stochpop.inference import derived_draws, drawing, scenarios
from stochpop.inference.questions import Question, checked_year
from stochpop.inference.state import ModelState
from stochpop.modelfile.derived import RETIREMENT
from stochpop.modelfile.variants import LeverTiming, Solved
from stochpop.scenario import central, derived
from stochpop.scenario.derived import Weighing
from stochpop.scenario.schedules import base_population
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.notes import Note
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.indicators import INDICATORS
from stochpop.uncertainty.quantiles import bound_of

RETIREMENT_AGE = "retirement-age"
# Where each lever is sought. Flows are parts of the base population.
_RANGES = {
    "tfr": (0.1, 6.0),
    "immigration": (0.0, 0.1),
    "emigration": (0.0, 0.03),
    "net-migration": (-0.02, 0.1),
    RETIREMENT_AGE: (40.0, 95.0),
}
# Old-age dependency is defined at 65. This is the same ratio at the retirement age.
_MOVABLE = "retirement_dependency"
_ITS_TERMS = {
    "retired": {"title": "People of retirement age", "from_age": RETIREMENT},
    "working_age": {"title": "People of working age", "from_age": 15, "below_age": RETIREMENT},
    _MOVABLE: {
        "title": "Dependency at the retirement age",
        "unit": "people of retirement age per 100 of working age",
        "ratio": ["retired", "working_age"],
        "per": 100,
    },
}
_BETTER_LOW = ("dependency", "ageing", "share_65", "_age", "deaths", "emigration")
_TRIALS, _MOST_STEPS = 9, 60

# The result at a level, and its slope if that is known.
Response = Callable[[float], tuple[float, float | None]]


def usual_side(indicator: str) -> str:
    """The side of a target that people mean when they ask for a chance of meeting it."""
    is_burden = any(word in indicator for word in _BETTER_LOW) and "work" not in indicator
    return "at-most" if is_burden else "at-least"


@double_precision
def solve(
    state: ModelState, asked: Solved, start: int | None, phase_in: int, draws: int, seed: int
) -> tuple[ModelState, Solved]:
    """The state of the model with the solution in its file, and the question as it was answered."""
    spec = state.spec
    if asked.lever not in _RANGES:
        raise StochpopError(unknown("lever", asked.lever, _RANGES))
    state.refuse_scenario("solved")
    if state.conditions:
        raise StochpopError(
            "Solve first, and then condition the solved model. Views in a model file count as "
            "conditions: add them to the solved model's file."
        )
    if asked.lever == "immigration" and spec.migration.method == "net":
        asked = asked.model_copy(update={"lever": "net-migration"})
    if asked.lever == RETIREMENT_AGE and asked.indicator == "old_age_dependency":
        asked = asked.model_copy(update={"indicator": _MOVABLE})
        terms = {name: keys for name, keys in _ITS_TERMS.items() if name not in state.derived}
        state = state.edited(
            lambda file: file.setdefault("derived", tomlkit.table(True)).update(terms)
        )
    first = spec.base_year + state.fitted_years if start is None else start
    if not spec.base_year + state.fitted_years <= first < spec.horizon:
        raise StochpopError(
            f"A lever can start from {spec.base_year + state.fitted_years} to {spec.horizon - 1}."
        )
    years = np.arange(spec.base_year, spec.horizon + 1)
    known = [*(x for x in INDICATORS if x in state.central().indicators), *state.derived]
    year = checked_year(asked.indicator, asked.year, known, years)
    question = Question(asked.indicator, year, years, state.derived, spec.retirement_age)
    timing = LeverTiming(from_year=first, phase_in_years=phase_in)
    if asked.chance is None and (state.is_fitted or state.has_own_samples):
        # The forecast has left the scenario for the data, so its median is to meet the target.
        asked = asked.model_copy(update={"chance": 0.5, "side": usual_side(asked.indicator)})

    low, high = _RANGES[asked.lever]
    if asked.lever == RETIREMENT_AGE:
        response = _of_retirement_age(state, question, asked, timing, draws, seed)
    else:
        people = 1 if asked.lever == "tfr" else base_population(state.files).sum()
        low, high = low * people, high * people
        response = _of_path(state, question, asked, timing, draws, seed)
    level = float(f"{_root(response, asked, year, low, high):.9g}")
    answered = asked.model_copy(
        update={"year": year, "level": level, "draws": asked.chance and draws}
    )

    def write(file: Any) -> None:
        file["central_label"] = "Solved scenario"
        if asked.lever == RETIREMENT_AGE:
            file["retirement_age"] = {str(x): y for x, y in _ages(question, level, timing).items()}
        else:
            levers = spec.levers.with_lever(asked.lever.replace("-", "_"), level, timing)
            file["levers"] = {
                x: y for x, y in levers.model_dump(exclude_none=True).items() if y != {}
            }
        file["solved"] = answered.model_dump(exclude_none=True)

    solved = state.edited(write)
    if (earlier := spec.levers.levels().get(asked.lever.replace("-", "_"))) is not None:
        note = Note(
            "The lever {lever} was at {level}. The new solution replaces that, in all years.",
            lever=asked.lever,
            level=number(earlier),
        )
        solved = replace(solved, notes=(*solved.notes, note))
    try:
        solved.central()
    except StochpopError as error:
        cause = str(error).rpartition(": ")[2]
        raise _unreachable(
            asked, year, f"at the {number(level)} that it would take, {cause}"
        ) from None
    return solved, answered


def _ages(question: Question, level: float, timing: LeverTiming) -> dict[int, float]:
    before, ages = (timing.from_year or 0) - 1, question.retirement_age
    earlier = {year: age for year, age in ages.items() if 0 < year < before}
    then = float(np.interp(before, list(ages), list(ages.values())))
    return earlier | {before: then, before + 1 + timing.phase_in_years: level}


def _of_retirement_age(
    state: ModelState, question: Question, asked: Solved, timing: LeverTiming, draws: int, seed: int
) -> Response:
    if question.indicator not in question.derived:
        raise StochpopError(
            f"{question.indicator} does not depend on the retirement age. Aim at "
            "old_age_dependency, or at a derived indicator that uses the retirement age."
        )
    offset = question.year - int(question.years[0])
    people = np.asarray(state.central().years.population)[None, offset]
    ensemble, moves = None, derived.WeightMoves()
    if asked.chance is not None:
        ensemble = drawing.of_whole(state, len(question.years) - 1, draws, seed)
        people = next(islice(ensemble.populations(), offset, None))
        walks = derived_draws.walks(state, ensemble, drawing.streams(state, seed))
        moves = derived_draws.moves(state, walks)

    def response(level: float) -> tuple[float, None]:
        weighing = Weighing.of(question.derived, question.years, _ages(question, level, timing))

        def in_that_year(_: np.ndarray) -> np.ndarray:
            totals = np.tensordot(people, weighing.weights[offset], ([1, 2], [1, 2]))[:, None]
            return np.broadcast_to(totals, (len(people), offset + 1, totals.shape[-1]))

        found = weighing.evaluate(
            in_that_year,
            offset + 1,
            lambda: ensemble.yearly_indicators if ensemble else state.central().indicators,
            moves,
        )[question.indicator][:, offset]
        return (
            found[0] if asked.chance is None else bound_of(found, asked.chance, asked.side)
        ), None

    return response


def _of_path(
    state: ModelState, question: Question, asked: Solved, timing: LeverTiming, draws: int, seed: int
) -> Response:
    name = asked.lever.replace("-", "_")
    inputs, spec = state.files, state.spec
    if name != "tfr" and name not in spec.migration.volumes():
        has = ", ".join(("tfr", *spec.migration.volumes(), RETIREMENT_AGE)).replace("_", "-")
        raise StochpopError(f"This model has no lever {asked.lever}, only {has}.")
    spec = spec.model_copy(update={"levers": spec.levers.with_lever(name, 0.0, timing)})
    recipe = central.recipe_of(inputs, spec, scenarios.hypotheses(inputs, spec)[0])

    def made(level: Any) -> tuple:
        return central.assembled(inputs, spec, recipe, spec.levers.levels() | {name: level})

    def answer(level: Any) -> jax.Array:
        _, _, years, indicators = made(level)
        return question.answer(years.population, indicators)

    if asked.chance is None:
        with_slope = jax.jit(lambda level: jax.jvp(answer, (level,), (1.0,)))
        return lambda level: tuple(map(float, with_slope(float(level))))  # type: ignore[return-value]
    ensemble, scenario_at = (
        drawing.of_whole(state, len(question.years) - 1, draws, seed),
        jax.jit(made),
    )

    walks = derived_draws.walks(state, ensemble, drawing.streams(state, seed))

    def response(level: float) -> tuple[float, None]:
        moved = replace(ensemble, scenario=scenario_at(float(level))[1])
        found = derived_draws.values(state, moved, walks)
        values = (found if question.indicator in found else moved.indicators)[question.indicator]
        return bound_of(
            values[:, question.year - question.years[0]], asked.chance, asked.side
        ), None

    return response


def _root(response: Response, asked: Solved, year: int, low: float, high: float) -> float:
    """Newton's method, or the secant's without slopes, kept inside a span that holds the target."""
    levels = np.linspace(low, high, _TRIALS)
    values: list[float] = []
    for level in levels:
        values.append(response(level)[0])
        if len(values) > 1 and (values[-2] - asked.value) * (values[-1] - asked.value) <= 0:
            break
    else:
        if np.ptp(values) <= 1e-9 * abs(values[0]):
            raise _unreachable(asked, year, "it does not depend on that lever.")
        span = f"from {number(low)} to {number(high)}"
        reach = f"from {number(np.nanmin(values))} to {number(np.nanmax(values))}"
        raise _unreachable(asked, year, f"levels {span} give only values {reach}.")

    (low, high), is_rising = levels[len(values) - 2 : len(values)], values[-1] > values[-2]
    last, level = (low, values[-2]), (low + high) / 2
    for _ in range(_MOST_STEPS):
        value, slope = response(level)
        if abs(value - asked.value) <= 1e-8 * max(abs(asked.value), 1):
            return level
        low, high = (level, high) if (value < asked.value) == is_rising else (low, level)
        if slope is None:
            slope = (value - last[1]) / (level - last[0]) if level != last[0] else 0.0
        last, level = (level, value), level - (value - asked.value) / (slope or np.nan)
        if not low < level < high:
            level = (low + high) / 2
    raise _unreachable(asked, year, f"the result jumps past it near {number(level)}.")


def _unreachable(asked: Solved, year: int, cause: str) -> StochpopError:
    chance = "" if asked.chance is None else f" with {asked.chance:.0%} chance"
    return StochpopError(
        f"The target, {asked.indicator} of {number(asked.value)} in {year}{chance}, is unreachable "
        f"with the lever {asked.lever}: {cause}"
    )
