"""The course of a derived indicator's weights: by year, sex and single age."""

from collections.abc import Mapping

import numpy as np

from stochpop.modelfile.derived import RETIREMENT, Derived
from stochpop.support.axes import FEMALE, MALE, OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError

_AGES = np.arange(OPEN_AGE + 1)
_YEARS_OF_TREND, _HALF_LIFE_YEARS = 25, 10
# The cohort method: its years of history, the ages that it moves, and the highest rate.
_YEARS_OF_COHORTS, _FIRST_AGE, _LAST_AGE, _FULL = 10, 25, 74, 0.99
_LATE_LIFE = np.clip((_AGES - 50) / 10, 0, 1)  # how much of a delay reaches each age


def along(years: np.ndarray, points: Mapping) -> np.ndarray:
    """Straight lines between values by year, which are held beyond their ends."""
    given = np.array(list(points.values()))
    weights = [np.interp(years, list(points), unit) for unit in np.eye(len(points))]
    return np.tensordot(np.transpose(weights), given, axes=1)


def given(definition: Derived) -> dict[int, np.ndarray]:
    """`[sex, age]` by year, or under 0 if they have none."""
    stated: Mapping = definition.weights or {0: np.ones((len(SEXES), len(_AGES)))}
    return {year: (definition.times or 1) * np.array(x) for year, x in stated.items()}


def observed_years(definition: Derived, base_year: int) -> list[int]:
    return [x for x in definition.weights or () if 0 < x <= base_year]


def last_observed(definition: Derived, base_year: int) -> int:
    return max(observed_years(definition, base_year), default=base_year)


def within_ages(
    name: str, definition: Derived, years: np.ndarray, retirement_age: Mapping[int, float]
) -> np.ndarray:
    """`[year, 1, age]`. A limit of 66.25 falls a quarter of the way through age 66."""

    def share_above(limit: Mapping[int, float] | str) -> np.ndarray:
        ages = along(years, retirement_age if limit == RETIREMENT else limit)  # type: ignore[arg-type]
        return np.clip(_AGES + 1 - ages[:, None], 0, 1)

    within = share_above(definition.from_age or {0: 0.0})
    if definition.below_age is not None:
        within = within - share_above(definition.below_age)
    if (empty := within.max(axis=1) <= 0).any():
        raise StochpopError(
            f"derived.{name}: in {years[empty][0]}, below_age is not above from_age."
        )
    return within[:, None]


def course(
    name: str, definition: Derived, years: np.ndarray, retirement_age: Mapping[int, float]
) -> np.ndarray:
    """`[year, sex, age]`, from the base year on, and before the limits of age."""
    stated = given(definition)
    found, since = along(years, stated), np.maximum(years - (max(stated) or years[0]), 0)
    if definition.trend == "history":
        found = _with_trend(found, stated, since, bool(definition.share))
    elif definition.trend == "cohort":
        found = found + _by_cohort(name, stated, since.max())[since]
    if definition.growth_percent:
        found = found * ((1 + definition.growth_percent / 100) ** since)[:, None, None]
    if definition.follows_retirement:
        then = min(last_observed(definition, years[0]), years[0] - 1)
        rise = along(years, retirement_age) - along(np.array([then]), retirement_age)
        found = delayed(found, definition.follows_retirement * rise)
    return np.clip(found, 0, 1) if definition.share else found


def _smooth(weights: np.ndarray) -> np.ndarray:
    """Five-year groups become straight lines through their middles."""
    near = np.clip(_AGES[:, None] + np.arange(-2, 3), 0, OPEN_AGE)
    return weights[..., near].mean(axis=-1)


def delayed(weights: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    """`[year, sex, age]`, if what happens in late life came so many `years` of age later."""
    ages = np.clip(_AGES - np.reshape(years, (-1, 1, 1)) * _LATE_LIFE, 0, OPEN_AGE)
    smooth, below = _smooth(weights), np.minimum(ages.astype(int), OPEN_AGE - 1)
    low, high = (np.take_along_axis(smooth, below + x, axis=-1) for x in (0, 1))
    found = weights + low + (ages - below) * (high - low) - smooth
    return np.where(weights >= 0, np.maximum(found, 0), found)


def with_odds_times(shares: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    return shares * factor / (1 - shares + shares * factor)


def _with_trend(
    weights: np.ndarray, stated: Mapping[int, np.ndarray], since: np.ndarray, is_share: bool
) -> np.ndarray:
    """Each weight goes on at its past pace, on the scale of logs or logits, and that pace fades."""
    years = list(stated)
    years = [x for x in years if x >= min(years[-1] - _YEARS_OF_TREND, years[-2])]
    past = np.array([stated[x] for x in years])
    with np.errstate(divide="ignore", invalid="ignore"):
        linked = np.log(past / (1 - past) if is_share else past)
    linked = np.where(np.isfinite(linked).all(axis=0), linked, 0)
    apart = np.array(years) - np.mean(years)
    slope, fading = np.tensordot(apart, linked, 1) / (apart @ apart), np.log(2) / _HALF_LIFE_YEARS
    factor = np.exp(slope * (-np.expm1(-fading * since) / fading)[:, None, None])
    return with_odds_times(weights, factor) if is_share else weights * factor


def _by_cohort(name: str, stated: Mapping[int, np.ndarray], years: int) -> np.ndarray:
    """`[years + 1, sex, age]`: the change of participation since its last year.

    This is the cohort simulation model (Carone 2005). Each cohort goes on entering and leaving the
    labour force at the rates that cohorts of its age had in the last ten years.
    """
    last, moved = max(stated), slice(_FIRST_AGE, _LAST_AGE + 1)
    prime = stated[last][:, _FIRST_AGE:65]
    if (
        (np.ptp(np.lib.stride_tricks.sliding_window_view(prime, 11, axis=1), axis=-1) == 0)
        .all(0)
        .any()
    ):
        raise StochpopError(
            f'derived.{name}: trend = "cohort" needs age groups of at most ten years, from '
            f'{_FIRST_AGE} to 64. For broader ones, use trend = "history".'
        )
    past = _smooth(along(np.arange(max(last - _YEARS_OF_COHORTS, min(stated)), last + 1), stated))
    younger = slice(_FIRST_AGE - 1, _LAST_AGE)
    before, after = past[:-1, :, younger].mean(axis=0), past[1:, :, moved].mean(axis=0)
    entry = np.clip((after - before) / np.maximum(_FULL - before, 1e-9), 0, 1)
    leaving = np.maximum(before - after, 0) / np.maximum(before, 1e-9)
    rates = [past[-1]]
    for _ in range(years):
        now, active = rates[-1].copy(), rates[-1][:, younger]
        now[:, moved] = active * (1 - leaving) + entry * np.maximum(_FULL - active, 0)
        # A past in which women caught up would otherwise carry them on far beyond men.
        now[FEMALE] = np.minimum(now[FEMALE], np.maximum(now[MALE], rates[0][FEMALE]))
        rates.append(now)
    return np.array(rates) - rates[0]
