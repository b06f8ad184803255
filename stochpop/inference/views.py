"""What a model's conditions measure in each draw of the whole.

A region's draws take too long to choose among. In the whole's, its regression on the whole's same
indicator stands for it, with a residual that is one more thing to move. So a view of a region moves
the whole as far as the two go together, and `regions/views.py` then moves the region the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochpop.data.table import STOCKS
from stochpop.inference import derived_draws
from stochpop.inference.conditioning import Problem
from stochpop.inference.conditions import Condition
from stochpop.inference.state import ModelState
from stochpop.regions.views import RegionalViews
from stochpop.support.errors import StochpopError
from stochpop.uncertainty.ensemble import Ensemble
from stochpop.uncertainty.indicators import FLOW_INDICATORS, OF_COHORTS
from stochpop.uncertainty.shocks import Normal, Streams

_TRIAL_DRAWS, _RESIDUALS = 200, 12  # of the regions; and a stream of random numbers


class _Regression(NamedTuple):
    by_logs: bool
    slope: float
    constant: float
    sd: float

    @classmethod
    def of(cls, region: np.ndarray, whole: np.ndarray) -> "_Regression":
        by_logs = bool(all((x > 0.2 * x.mean()).all() and x.mean() > 0 for x in (region, whole)))
        region, whole = np.log([region, whole]) if by_logs else (region, whole)
        slope = np.cov(region, whole, bias=True)[0, 1] / whole.var() if np.ptp(whole) else 0.0
        left = region - slope * whole
        return cls(by_logs, slope, left.mean(), left.std())

    def region(self, whole: np.ndarray, residual: np.ndarray) -> np.ndarray:
        linked = np.log(np.maximum(whole, 1e-300)) if self.by_logs else whole
        found = self.constant + self.slope * linked + self.sd * residual
        return np.exp(found) if self.by_logs else found


def _means(
    state: ModelState, given: Sequence[Condition], draws: Ensemble, region: str | None = None
) -> np.ndarray:
    """`[draw, condition]`. The whole has no net moves, so those are zero."""
    names, place, found = {x.indicator for x in given}, draws.of(region), {}
    if names & state.derived.keys():
        found = derived_draws.values(state, draws, draws.weight_walks, place)
    needs_all = region is not None or names & set(OF_COHORTS)
    found = (place.indicators if needs_all else draws.yearly_indicators) | found
    none = np.zeros((draws.draws, draws.years))
    means = [x.mean_of(found.get(x.indicator, none), state.spec.base_year) for x in given]
    return np.stack(means, axis=1)


def _check(state: ModelState) -> None:
    known = {*state.central().indicators, *state.derived}
    for x in state.conditions:
        if x.region is None and x.indicator not in known:
            raise StochpopError(f"Cannot condition on {x}: this projection has no {x.indicator}.")
        if x.last == state.spec.base_year and x.indicator in STOCKS:
            raise StochpopError(
                f"Cannot condition on {x}: the base population leaves that no doubt. "
                "To correct the base, give the new figure to `fit`."
            )


def problem(
    state: ModelState,
    free: Callable[[int, int], Ensemble],
    with_regions: Callable[[int, int], Ensemble],
    streams: Callable[[int], Streams],
) -> Problem:
    """Both `free` and `with_regions` give draws without conditions, from a number and a seed."""
    _check(state)
    given, base_year = state.conditions, state.spec.base_year
    regional = {f"view {at}": at for at, x in enumerate(given) if x.region is not None}
    years = min(max(x.last for x in given) - base_year + 1, len(state.years))
    years = len(state.years) if any(x.indicator in OF_COHORTS for x in given) else years

    def completed(draws: Ensemble, seed: int) -> Ensemble:
        walks = {}
        if any(x.indicator in state.derived for x in given):
            walks = dict(derived_draws.walks(state, draws, streams(seed)))
        if regional:
            residuals = streams(seed).by_blocks(
                _RESIDUALS, draws.draws, lambda x, _: Normal().draw(x, 1, len(regional))[:, 0]
            )
            walks |= zip(regional, residuals.T, strict=True)
        return replace(draws, weight_walks=walks)

    regressions = {}
    if regional:
        trial = completed(with_regions(_TRIAL_DRAWS, 0), 0)
        for name, at in regional.items():
            both = (_means(state, [given[at]], trial, x)[:, 0] for x in (given[at].region, None))
            regressions[name] = _Regression.of(*both)

    def values_in(draws: Ensemble) -> np.ndarray:
        deviations = draws.deviations.in_years(slice(years))
        early = Ensemble(draws.scenario.first(years), deviations, weight_walks=draws.weight_walks)
        found = _means(state, given, early)
        for name, at in regional.items():
            found[:, at] = regressions[name].region(found[:, at], draws.weight_walks[name])
        return found

    return Problem(
        given,
        lambda draws, seed: completed(free(draws, seed), seed),
        values_in,
        base_year + state.fitted_years - 1 if state.fitted_years else None,
        state.rules.conditioning,
    )


def of_regions(state: ModelState, whole: Ensemble) -> RegionalViews | None:
    """What the regions must meet under each draw of the whole."""
    own = [at for at, x in enumerate(state.conditions) if x.region is not None]
    if not own:
        return None
    given, base_year = [state.conditions[at] for at in own], state.spec.base_year
    for x in given:
        if (needed := x.last + (x.indicator in FLOW_INDICATORS)) > base_year + whole.years:
            raise StochpopError(f"To meet the view {x}, forecast until {needed} or later.")
    is_derived = any(x.indicator in state.derived for x in given)
    return RegionalViews(
        texts=list(map(str, given)),
        indicators=[x.indicator for x in given],
        regions=[str(x.region) for x in given],
        periods=[(x.year - base_year, x.last - base_year) for x in given],
        wanted=whole.views.wanted[:, own],
        tolerance=whole.views.tolerance[:, own],
        weighing=derived_draws.weighing(state) if is_derived else None,
        moves=derived_draws.moves(state, whole.weight_walks),
        of_whole={x: whole.yearly_indicators[x] for x in ("e65_male", "e65_female")},
        reference=whole.first_draws(1).deviations,
    )
