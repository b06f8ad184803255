"""Indicators that a table implies without stating them: rates from counts, and age structure."""

from collections.abc import Iterator, Sequence

import jax
import numpy as np
import pandas as pd

from stochpop.axes import SEXES
from stochpop.data import observed
from stochpop.data.observed import Observation
from stochpop.data.table import Table
from stochpop.engine.structure import structure_indicators
from stochpop.methods.mortality import table_from_mx
from stochpop.runtime import double_precision

_structure = jax.jit(structure_indicators)
_e0 = jax.jit(lambda mx: table_from_mx(mx).e0)


@double_precision
def all_indicators(table: Table, otherwise: Sequence[Observation] = ()) -> pd.DataFrame:
    """Rows of `Observation`: what the table states, and what follows from its counts by age."""
    return observed.with_fallback(observed.indicators(table, otherwise), list(_derived(table)))


def _derived(table: Table) -> Iterator[Observation]:
    pyramids = observed.pyramids(table)
    for year, pyramid in pyramids.items():
        for name, value in _structure(pyramid).items():
            yield Observation(name, year, "", float(value))
    fertility, mortality = observed.rates_from_counts(table, pyramids)
    for year, rates in fertility.items():
        if rates.any():
            mean_age = np.average(np.arange(len(rates)) + 0.5, weights=rates)
            yield Observation("tfr", year, "", rates.sum())
            yield Observation("mean_age_at_childbearing", year, "", mean_age)
    for year, rates in mortality.items():
        if rates[:, -1].all():  # without deaths in the open group, life would have no end
            for sex, value in zip(SEXES, np.asarray(_e0(rates)), strict=True):
                yield Observation(f"e0_{sex}", year, "", float(value))
