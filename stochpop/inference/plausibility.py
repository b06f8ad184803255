"""Refusing data that cannot be meant as given, before any time goes into sampling."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.table import FLOWS, NO_LIMIT, STOCKS, UNIT_HINT, Table, describe, number, refuse
from stochpop.modelfile.schema import Spec
from stochpop.support import days
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, term

# A count is refused if it is this many times the scenario's, or that part of it.
_MOST_TIMES = {"population": 8.0, "births": 30.0, "deaths": 30.0, **dict.fromkeys(FLOWS, 250.0)}
_MOST_TIMES_OF_PART = 300.0
_LEAST_NET_SHARE, _MOST_NET_SHARE = 4e-5, 0.3  # of the population
_CONTRADICTION_SDS = 8.0
# In scales of a yearly surprise.
_LARGE_SHOCK, _DOUBTFUL_SHOCK, _IMPOSSIBLE_SHOCK = 3.0, 8.0, 30.0
_DOUBTFUL_RECORD = 2.0  # times the history's largest change


def check_years(table: Table, spec: Spec) -> None:
    last = spec.horizon - ~table["measure"].isin(STOCKS)
    cause = (
        f"is beyond the model's horizon, which is {days.dated(spec.reference_day, spec.horizon)}."
    )
    refuse(table[table["year"] > last], cause)


def check_units(
    table: Table, base_year: int, central: Mapping[str, np.ndarray], base: np.ndarray
) -> None:
    """Compare the counts with the scenario's nearest year."""
    for (measure, year, _), rows in table.groupby(["measure", "year", "series"]):
        if measure not in _MOST_TIMES or measure not in central:
            continue
        usual = central[measure][np.clip(year - base_year, 0, len(central[measure]) - 1)]
        parts = cells.partition(rows[~cells.is_whole(rows)])
        totals = rows[cells.is_whole(rows)]
        if parts is not None:
            summed = parts[:1].assign(value=parts["value"].sum(), sex="total", age_from=0)
            totals = pd.concat([totals, summed.assign(age_to=NO_LIMIT)])
        elif measure == "population":
            of_base = (cells.membership(rows) * base).sum(axis=(1, 2))
            off = _times_off(rows["value"], of_base) > _MOST_TIMES_OF_PART
            refuse(rows[off & (of_base > 1000)], f"is far from the base year's. {UNIT_HINT}")
        too_large = rows["value"] > usual * _MOST_TIMES[measure]
        off = pd.concat(
            [totals[_times_off(totals["value"], usual) > _MOST_TIMES[measure]], rows[too_large]]
        )
        if usual > 100:
            refuse(off[:1], f"is nowhere near the {number(usual)} expected. {UNIT_HINT}")

    net = table[(table["measure"] == "net_migration") & cells.is_whole(table)]
    share = net["value"].abs() / base.sum()
    refuse(net[share > _MOST_NET_SHARE], f"is a large part of the population. {UNIT_HINT}")
    usually_large = np.abs(central["net_migration"]).mean() / base.sum() > 20 * _LEAST_NET_SHARE
    if usually_large and 0 < share.max() < _LEAST_NET_SHARE and net["sd"].isna().all():
        refuse(net, f"is tiny for this population. {UNIT_HINT} If it is right, give it an sd.")


def _times_off(values: pd.Series, usual: np.ndarray | float) -> pd.Series:
    return np.maximum((values + 1) / (usual + 1), (usual + 1) / (values + 1))


def on_the_given_base(
    rows: Table, best_fit: np.ndarray, base_year: int, moved: float, sd: float
) -> np.ndarray:
    """The best fit without an error in the base that none could have, unless data count it anew.

    Otherwise a wrong row could hide in that error.
    """
    is_stock = (rows["measure"] == "population") & cells.is_whole(rows)
    if abs(moved) <= _CONTRADICTION_SDS * sd or (rows["year"][is_stock] == base_year).any():
        return best_fit
    return best_fit - moved * is_stock.to_numpy()


def check_agreement(rows: Table, best_fit: np.ndarray) -> None:
    """Refuse rows that even the best-fitting projection misses by far."""
    misses = rows.assign(fit=best_fit, sds=np.abs(rows["value"] - best_fit) / rows["sd"])
    misses = misses[misses["out_of"] == 0].nlargest(4, "sds")
    if not len(misses) or misses["sds"].iloc[0] <= _CONTRADICTION_SDS:
        return
    lines = [
        f"  {row.place}: {describe(row)} is {number(row.value)} (sd {number(row.sd)}), "
        f"where the rest implies {number(row.fit)}"
        for row in misses[misses["sds"] > 1].itertuples()
    ]
    raise StochpopError(
        "The data contradict each other or the model. No projection comes near all of:\n"
        + "\n".join(lines)
        + "\nCorrect the wrong row, give it a larger sd, or label its series."
    )


def check_shocks(
    rows: Table,
    central: np.ndarray,
    surprises: np.ndarray,
    records: np.ndarray,
    paths: Sequence[str],
    base_year: int,
) -> list[Note]:
    """Warn of, or refuse, data that only a shock far beyond the history's can explain.

    Heavy tails let a path reach any value, so a mistyped row can be fitted perfectly. `surprises`
    are in scales and `records` in the history's largest changes, both `[year, path]`. In a boom the
    scale is so wide that only the second shows a mistake.
    """
    sizes = np.abs(surprises)
    doubtful = (sizes >= _DOUBTFUL_SHOCK) | (sizes >= _LARGE_SHOCK) & (records >= _DOUBTFUL_RECORD)
    if not (doubtful.any() and len(rows)):
        return []
    at = np.unravel_index((sizes * doubtful).argmax(), sizes.shape)
    size, year, path = sizes[at], base_year + int(at[0]), paths[at[1]]
    miss = (np.abs(rows["value"] - central) / rows["sd"]).where(rows["out_of"] == 0, 0)
    # The rows of that year are the likeliest cause; a stock shows it on the next 1 January.
    distance = (rows["year"] - rows["measure"].isin(STOCKS) - year).abs()
    row = rows.loc[(miss / (1 + distance) ** 3).idxmax()]
    finding = Note(
        "{what}, {value}, takes a change of {path} in {year} that is {size:.0f} times the "
        "usual size",
        what=describe(row),
        value=number(row.value),
        path=term(path),
        year=year,
        size=size,
    )
    if size > _IMPOSSIBLE_SHOCK:
        raise StochpopError(
            f"{row.place}: {finding}. Correct the row, give it an sd or label its series. If it is "
            "right, the model needs wider priors, or migration where it has none."
        )
    return [
        Note(
            "Warning: {finding}. The whole forecast follows it, so check that row.", finding=finding
        )
    ]
