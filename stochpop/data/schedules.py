"""The rates by single age that a table states."""

import numpy as np

from stochpop.data import cells, observed
from stochpop.data.table import Table
from stochpop.methods.mortality import mx_from_qx, standard_mx
from stochpop.support.axes import OPEN_AGE, SEXES

ByYear = dict[int, np.ndarray]

_BENDS = 12


def stated_fertility(table: Table) -> ByYear:
    """Rates `[age]` of each year whose rows of asfr cover the childbearing ages."""
    found = {}
    for year, rows in observed.by_year(table, "asfr").items():
        near = observed.at_childbearing_ages(rows)
        found[year] = near["value"].to_numpy() @ cells.membership(near).any(axis=1)
    return found


def stated_mortality(table: Table) -> ByYear:
    """Rates `[sex, age]` of each year with a whole life table: mx, qx or e(x), abridged or not."""
    found: ByYear = {}
    by_age = table[table["sex"].isin(SEXES)]
    left = by_age[by_age["measure"] == "e0"]
    to_the_end = left["year"].isin(left["year"][left["age_from"] == OPEN_AGE])
    for year, rows in left[to_the_end].groupby("year"):
        ex = rows.pivot_table("value", "sex", "age_from").reindex(
            SEXES, columns=range(OPEN_AGE + 1)
        )
        if ex.notna().all(axis=None):
            e = ex.to_numpy()
            qx = (1 - (e[:, :-1] - 0.5) / (e[:, 1:] + 0.5)).clip(min=0)
            found[year] = np.column_stack([mx_from_qx(qx), 1 / e[:, -1]])
    for measure in ("qx", "mx"):
        for year, rows in observed.by_year(by_age, measure).items():
            if measure == "mx" or year not in found:
                found[year] = _single_ages(rows)
    return found


def _telling(rows: Table) -> Table:
    # Everyone dies in the open group, so its qx says nothing of its rate.
    telling = (rows["measure"].to_numpy() == "mx") | (rows["value"].to_numpy() < 1)
    return rows[telling & (rows["age_from"].to_numpy() <= OPEN_AGE)]


def _single_ages(rows: Table) -> np.ndarray:
    return np.stack([_expanded(_telling(rows[rows["sex"].to_numpy() == x])) for x in SEXES])


def partial_rates(rows: Table) -> np.ndarray:
    """Death rates `[age]` from one sex's rows of mx or qx, with NaN where there are none."""
    groups = _telling(rows).sort_values("age_from").drop_duplicates("age_from")
    if not len(groups):
        return np.full(OPEN_AGE + 1, np.nan)
    return np.where(cells.membership(groups).any(axis=(0, 1)), _expanded(groups), np.nan)


def _expanded(groups: Table) -> np.ndarray:
    """Bend the standard's rates, smoothly over age, until each group has its stated value."""
    member = cells.membership(groups).any(axis=1)
    age, rates = np.arange(OPEN_AGE + 1), standard_mx()
    middles, stated = member @ age / member.sum(axis=1), groups["value"].to_numpy().clip(min=1e-9)
    is_rate = (groups["measure"] == "mx").to_numpy()
    for _ in range(_BENDS):
        log_survival = np.log1p(-np.minimum(rates / (1 + rates / 2), 0.999))
        person_years = member * np.exp(np.cumsum(log_survival) - log_survival / 2)
        mean_rate = person_years @ rates / person_years.sum(axis=1)
        times = np.where(
            is_rate, stated / mean_rate, np.log1p(-stated * ~is_rate) / (member @ log_survival)
        )
        rates = rates * np.exp(np.interp(age, middles, np.log(times)))
    return rates


def tilted(rates: np.ndarray, mean_ages: np.ndarray) -> np.ndarray:
    """`[..., age]`: fertility `rates` times the exponential of age that gives each mean age."""
    distance = np.arange(rates.shape[-1]) + 0.5 - np.asarray(mean_ages)[..., None]
    for _ in range(_BENDS):
        slope = (rates * distance).sum(-1) / (rates * distance**2).sum(-1)
        rates = rates * np.exp(-slope[..., None] * distance)
    return rates
