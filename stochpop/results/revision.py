"""Why two projections differ: each indicator's change, split by its source.

A source's part is its Shapley value: what exchanging it changes, on average over all orders in
which the four can be exchanged (Das Gupta 1993). No order is favoured, and the parts add up.
"""

from collections.abc import Collection
from itertools import product
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from stochpop.engine.cohort_component import Rates, step
from stochpop.engine.structure import structure_indicators
from stochpop.inference import derived_draws
from stochpop.inference.implied_rates import ImpliedRates
from stochpop.inference.state import ModelState
from stochpop.results.outcome import Outcome
from stochpop.scenario.derived import Weighing
from stochpop.support.axes import SEXES
from stochpop.support.memo import once
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import tables
from stochpop.uncertainty.indicators import OF_BOTH_AND_COHORTS
from stochpop.uncertainty.paths import PATHS

SOURCES = ("starting_population", "fertility", "mortality", "migration")
COLUMNS = ["indicator", "year", "source", "change"]
_MIXES = np.array(list(product((0, 1), repeat=len(SOURCES))))  # 1 takes a source from the later one
_OF_ONE_SOURCE = {
    **{name: path.source for name, path in PATHS.items()},
    "mean_age_at_childbearing": "fertility",
    **dict.fromkeys(("e65_male", "e65_female", *OF_BOTH_AND_COHORTS), "mortality"),
    **dict.fromkeys(("immigration", "emigration"), "migration"),
}


@Program
def _projected(bases: jax.Array, rates: Rates) -> tuple[jax.Array, dict]:
    """With the mix as first axis."""

    def one_year(people: jax.Array, now: Rates) -> tuple:
        after, flows, _ = step(people, now)
        return after, (after, {"births": flows.births.sum(), "deaths": flows.deaths.sum()})

    def one(base: jax.Array, own: Rates) -> tuple:
        by_year: tuple = jax.lax.scan(one_year, base, own)[1]
        later, events = by_year
        people = jnp.concatenate([base[None], later])
        return people, structure_indicators(people) | events

    return jax.vmap(one)(bases, rates)


@double_precision
def _of_mixes(both: ImpliedRates, weighing: Weighing) -> dict[str, np.ndarray]:
    """`[mix, year]` by indicator. The arrays of `both` have the earlier and the later one."""
    base, fertility, mortality, migration = _MIXES.T
    rates = Rates(
        both.fertility[fertility],
        both.mortality[mortality],
        both.male_share[fertility],
        net_migrants=both.net_migrants[migration],
    )
    people, found = jax.tree.map(np.asarray, _projected(both.population[base, 0], rates))
    e65 = {f"e65_{sex}": both.e65[mortality, :, at] for at, sex in enumerate(SEXES)}
    return found | weighing.evaluate(
        lambda x: np.einsum("mysa,ytsa->myt", people, x), people.shape[1], lambda: e65
    )


def _shapley(values: np.ndarray) -> np.ndarray:
    """`[year, source]` from `[mix, year]`."""
    others, count = _MIXES.sum(axis=1, keepdims=True) - _MIXES, len(SOURCES)
    orders = count * np.array([comb(count - 1, x) for x in range(count)])
    with np.errstate(invalid="ignore"):  # a ratio to an empty age group is infinite
        return values.T @ ((2 * _MIXES - 1) / orders[others])


def split(
    earlier: ImpliedRates, later: ImpliedRates, changes: pd.Series, state: ModelState
) -> pd.DataFrame:
    """Split `changes`, by indicator and year, from the later of the two base years on.

    A median does not move exactly as the projection of the mean rates does. What is left is shared
    among the sources, in proportion to the sizes of their parts.
    """
    years = np.intersect1d(earlier.year, later.year)
    if not len(years):
        return pd.DataFrame(columns=COLUMNS)
    both = jax.tree.map(lambda *x: np.stack(x), earlier.in_years(years), later.in_years(years))
    weighing = derived_draws.weighing(state)
    weighing = weighing._replace(weights=weighing.weights[years[0] - state.spec.base_year :])
    mixed, found = _of_mixes(both, weighing), []
    for name in changes.index.unique("indicator"):
        change = changes[name].loc[years[0] : years[-1] + 1].dropna()
        if name in mixed:
            change = change[change.index < years[0] + mixed[name].shape[1]]
            parts = _shapley(mixed[name])[change.index - years[0]]
        elif name in _OF_ONE_SOURCE:
            parts = np.outer(change, np.array(SOURCES) == _OF_ONE_SOURCE[name])
        else:
            continue
        sizes = np.abs(parts) + [1e-300, 0, 0, 0]  # noqa: RUF005
        left = change.to_numpy() - parts.sum(axis=1)
        parts = parts + left[:, None] * (sizes / sizes.sum(axis=1, keepdims=True))
        rows = tables.keys(indicator=[name], year=change.index, source=SOURCES)
        found.append(rows.assign(change=parts.ravel()).dropna())
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)


def difference(
    later: pd.DataFrame, earlier: pd.DataFrame, column: str, unlike: Collection[str]
) -> pd.Series:
    """By indicator and year, without the derived indicators that the two define `unlike`."""
    kept = later[~later["indicator"].isin(unlike)]
    new, old = (x.set_index(["indicator", "year"])[column] for x in (kept, earlier))
    return (new - old.reindex(new.index)).dropna()


@once
def of_fit(outcome: Outcome) -> pd.DataFrame | None:
    """Of the medians, from the forecast before the last fit. Older stored fits lack this."""
    if not outcome.is_fit or "earlier_rates" not in (groups := outcome.state.posterior.groups):
        return None
    assert outcome.ensemble is not None
    state, stored = outcome.state, groups["earlier_rates"]
    has_same_ages = stored.attrs["retirement_age"] == str(state.spec.retirement_age)
    before, unlike = (
        groups["earlier_forecast"].to_dataframe(),
        [] if has_same_ages else list(state.derived),
    )
    changes = difference(outcome.indicators, before, "q50", unlike)
    later = ImpliedRates.of_draws(state.spec.base_year, outcome.ensemble)
    return split(ImpliedRates.from_dataset(stored), later, changes, state)
