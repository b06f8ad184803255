"""The rows and indicators that a model has of the years before its base year."""

import pandas as pd

from stochpop.data import implied
from stochpop.data.observed import Observation
from stochpop.data.table import FLOWS, UNIT_HINT, Table, known_at, number, refuse
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario.schedules import base_population
from stochpop.support.memo import once

_SHARE_OF_BASE = {
    "population": (0.02, 10.0),
    **dict.fromkeys(["births", "deaths"], (1e-4, 0.3)),
    **dict.fromkeys([*FLOWS, "net_migration"], (0.0, 1.0)),
}


@once
def rows(files: ModelFiles) -> Table:
    table = files.history()
    return table[known_at(table, files.spec.base_year)]


@once
def observed(files: ModelFiles) -> pd.DataFrame:
    """Rows of `Observation`. Totals that do not go with the base population are refused."""
    table, base = rows(files), base_population(files).sum()
    totals = indicators_of(files, table)
    fitted = totals[totals["year"] >= files.spec.base_year - files.spec.history.years]
    for measure, (least, most) in _SHARE_OF_BASE.items():
        found = fitted[fitted["indicator"] == measure]
        wrong = found[~(found["value"].abs() + 10).between(least * base, most * base + 10)]
        if len(wrong):
            first = table[(table["measure"] == measure) & (table["year"] == wrong["year"].iloc[0])]
            cause = f"does not go with a base population of {number(base)}. {UNIT_HINT}"
            refuse(first[:1], cause)
    return totals


def indicators_of(files: ModelFiles, table: Table) -> pd.DataFrame:
    base = Observation("population", files.spec.base_year, "", base_population(files).sum())
    return implied.all_indicators(table, [base])
