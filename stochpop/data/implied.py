"""Indicators that a table implies without stating them: rates from counts, and age structure."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation, observed
from stochpop.data.observed import Observation
from stochpop.data.table import Table
from stochpop.engine.structure import structure_indicators
from stochpop.methods.mortality import e0_of, standard_mx
from stochpop.support.axes import SEXES
from stochpop.support.programs import quick_to_compile
from stochpop.support.runtime import double_precision

_structure = quick_to_compile(structure_indicators)


@double_precision
def all_indicators(table: Table, otherwise: Sequence[Observation] = ()) -> pd.DataFrame:
    """Rows of `Observation`: what the table states, and what follows from its counts by age."""
    pyramids = graduation.pyramids(table)
    derived = levels_of(*observed.rates_from_counts(table, pyramids))
    stated = observed.indicators(table, otherwise)
    return observed.with_fallback(
        stated, derived + structures_of(pyramids) + old_shares(table, pyramids)
    )


def old_shares(table: Table, but: Iterable[int]) -> list[Observation]:
    """The share aged 65+ in the other years, in which broad groups may give it."""
    people = table[(table["measure"] == "population") & ~table["year"].isin(list(but))]
    found = []
    for (year, series), rows in people[
        people["year"].isin(people["year"][people["age_from"] == 65])
    ].groupby(["year", "series"]):
        old = rows[rows["age_from"] >= 65]
        # With the younger as a group of nobody, the rows of the old must cover all ages.
        young = (
            old[old["age_from"] == 65]
            .assign(age_from=0, age_to=64, value=0.0)
            .drop_duplicates("sex")
        )
        part, whole = cells.total(pd.concat([young, old], ignore_index=True)), cells.total(rows)
        if part and whole and whole[0] > 0:
            found.append(Observation("share_65_plus", year, series, 100 * part[0] / whole[0]))
    return found


@double_precision
def structures_of(pyramids: dict[int, np.ndarray]) -> list[Observation]:
    by_year = {year: _structure(pyramid) for year, pyramid in pyramids.items()}
    return [Observation(x, year, "", float(v)) for year, y in by_year.items() for x, v in y.items()]


@double_precision
def levels_of(
    fertility: dict[int, np.ndarray], mortality: dict[int, np.ndarray]
) -> list[Observation]:
    """The TFR, mean age at childbearing and e0 of rates by age."""
    found = []
    for year, rates in fertility.items():
        if rates.any():
            mean_age = np.average(np.arange(len(rates)) + 0.5, weights=rates)
            found.append(Observation("tfr", year, "", rates.sum()))
            found.append(Observation("mean_age_at_childbearing", year, "", mean_age))
    for year, rates in mortality.items():
        if rates.any():
            # In a small population, the open group may by chance have no deaths.
            rates = rates.copy()
            rates[:, -1] = np.maximum(rates[:, -1], standard_mx()[-1] / 3)
            e0 = zip(SEXES, np.asarray(e0_of(rates)), strict=True)
            found += [Observation(f"e0_{sex}", year, "", float(value)) for sex, value in e0]
    return found
