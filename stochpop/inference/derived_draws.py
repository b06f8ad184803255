"""Derived indicators in each draw, with the uncertainty of their weights."""

from collections.abc import Mapping

import numpy as np

from stochpop.inference.state import ModelState
from stochpop.modelfile.derived import Derived
from stochpop.scenario import derived, weights
from stochpop.scenario.derived import Weighing
from stochpop.scenario.schedules import base_population
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.towns.summaries import TownDraws
from stochpop.uncertainty.ensemble import Ensemble, PlaceDraws
from stochpop.uncertainty.path import Z_80
from stochpop.uncertainty.shocks import Streams
from stochpop.uncertainty.weights import WeightLaw, learned_sd, walk_sd

Walks = Mapping[str, np.ndarray]  # `[draw, year]` by indicator


@once
def weighing(state: ModelState) -> Weighing:
    years = np.arange(state.spec.base_year, state.spec.horizon + 1)
    return Weighing.of(state.derived, years, state.spec.retirement_age)


def _weighed(definition: Derived, years: list[int], people: np.ndarray) -> np.ndarray:
    """The totals of these people under those years' weights, and their slopes by the logit."""
    past = weights.along(np.array(years), weights.given(definition))
    return np.tensordot(np.array([past, past * (1 - past)]), people)


def learned_law(
    name: str,
    definition: Derived,
    years: np.ndarray,
    people: np.ndarray,
    retirement_age: Mapping[int, float],
) -> WeightLaw:
    """From how the total of the base year's `people` would have changed under the past weights."""
    past = weights.observed_years(definition, years[0])
    within = weights.within_ages(name, definition, years[:1], retirement_age)[0]
    totals, slopes = _weighed(definition, past, people * within)
    if not ((slopes if definition.share else totals) > 0).all():
        raise StochpopError(
            f"derived.{name}: no spread can be learned from weights that add up to zero or less, "
            "or from shares that are all 0 or 1. State a range instead."
        )
    if definition.share:
        changes = 2 * np.diff(totals) / (slopes[1:] + slopes[:-1])
    else:
        changes = np.diff(np.log(totals))
    spread = learned_sd(np.array(past), changes, bool(definition.share))
    return WeightLaw(years[0] - weights.last_observed(definition, years[0]), 0.0 * years, *spread)


def _moves_that_give(state: ModelState, name: str, year: int, factors: list[float]) -> np.ndarray:
    if not state.derived[name].share:
        return np.log(factors)
    at = min(year, state.spec.horizon) - state.spec.base_year
    columns = weighing(state).columns[name][0]
    totals = np.tensordot(
        weighing(state).weights[at, columns], state.central().years.population[at]
    )
    reach = totals / np.interp(0, derived.LOGIT_MOVES, totals)
    if not (reach[0] <= factors[0] and factors[1] <= reach[-1]):
        raise StochpopError(
            f"derived.{name}.uncertainty: the weights are shares, and in {year} can be only "
            f"{reach[0]:.2f} to {reach[-1]:.2f} times as large."
        )
    return np.interp(factors, reach, derived.LOGIT_MOVES)


@once
def laws(state: ModelState) -> dict[str, WeightLaw]:
    found, base_year = {}, state.spec.base_year
    years = np.arange(base_year, state.spec.horizon + 1)
    for name, definition in ((x, y) for x, y in state.derived.items() if y.uncertainty):
        if not isinstance(definition.uncertainty, dict):
            people = base_population(state.files)
            found[name] = learned_law(name, definition, years, people, state.spec.retirement_age)
            continue
        start = weights.last_observed(definition, base_year)
        ((year, factors),) = definition.uncertainty.items()
        if year <= base_year:
            raise StochpopError(
                f"derived.{name}.uncertainty: the range must be of a year after the base year, "
                f"{base_year}, and not of {year}."
            )
        low, high = _moves_that_give(state, name, year, factors)
        centre = (low + high) / 2 * np.minimum((years - start) / (year - start), 1)
        sd = (high - low) / (2 * Z_80 * walk_sd(year - start))
        found[name] = WeightLaw(base_year - start, centre, sd)
    return found


@once
def _slopes_of_parts(state: ModelState) -> dict[str, float]:
    """How the log of each part's share has changed with that of the whole's weights."""
    found: dict[str, float] = {}
    people = base_population(state.files)
    for whole, parts in derived.parts_by_whole(state.derived).items():
        years = weights.observed_years(state.derived[whole], state.spec.base_year)
        every = np.array([_weighed(state.derived[x], years, people)[0] for x in (whole, *parts)])
        totals, counts = every[0], every[1:]
        if len(years) < 2 or (counts <= 0).any() or np.ptp(totals) <= 1e-3 * totals[0]:
            continue
        rest = totals - counts.sum(axis=0)
        shares = counts / (rest if (rest > 1e-3 * totals).all() else totals)
        slopes = np.polyfit(np.log(totals), np.log(shares).T, 1)[0]
        found |= zip(parts, slopes, strict=True)
    return found


def walks(state: ModelState, ensemble: Ensemble, streams: Streams) -> Walks:
    """Those that views have settled, and new ones for the other indicators."""
    settled = ensemble.weight_walks
    return {
        name: settled[name] if name in settled else law.walks(name, ensemble.draws, streams)
        for name, law in laws(state).items()
    }


def moves(state: ModelState, drawn: Walks) -> derived.WeightMoves:
    found = {x: law.centre + law.sd * drawn[x] for x, law in laws(state).items() if x in drawn}
    return derived.WeightMoves(found, _slopes_of_parts(state) if found else {})


def values(
    state: ModelState, ensemble: Ensemble, drawn: Walks, place: PlaceDraws | None = None
) -> dict[str, np.ndarray]:
    """`[draw, year]` by name. A region has the whole's weights, so that regions add up."""
    return weighing(state).evaluate(
        (place or ensemble).weighted,
        ensemble.years + 1,
        lambda: ensemble.yearly_indicators,
        moves(state, drawn),
        isinstance(place, TownDraws),
    )
