"""Arrays and indicators as rows of a tidy table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.table import MEASURES, NO_LIMIT, Table
from stochpop.support.axes import OPEN_AGE, SEXES

_PLACE = "a value derived from the data"
# Ten digits keep any count to the person, and spare the files the noise of arithmetic.
_DIGITS = 10


def of_arrays(measure: str, by_year: Mapping[int, np.ndarray], digits: int = _DIGITS) -> Table:
    """From arrays `[sex, age]`, or from `[age]` for fertility, which keeps ages 12 to 55."""
    values = np.stack(list(by_year.values()))
    sexes, ages = (SEXES, range(OPEN_AGE + 1)) if values.ndim == 3 else (["total"], range(12, 56))
    index = pd.MultiIndex.from_product(
        [list(by_year), sexes, ages], names=["year", "sex", "age_from"]
    )
    rows = index.to_frame(index=False).assign(measure=measure, value=values[..., ages].ravel())
    last_age = rows["age_from"].where(rows["age_from"] < OPEN_AGE, NO_LIMIT)
    return _built(rows.assign(age_to=last_age), digits)


def of_indicators(observed: pd.DataFrame, measures: Sequence[str] = MEASURES) -> Table:
    """From rows of `Observation`; those that are none of the `measures` are left out."""
    parts = observed["indicator"].str.extract(r"^(?:e0_(?P<sex>.*)|(?P<measure>.*))$")
    rows = observed.assign(measure=parts["measure"].fillna("e0"), sex=parts["sex"].fillna("total"))
    return _built(rows[rows["measure"].isin(measures)])


def _built(rows: pd.DataFrame, digits: int = _DIGITS) -> Table:
    rounded = rows["value"].map(lambda value: float(f"{value:.{digits}g}"))
    return tables.build(rows.assign(value=rounded, place=_PLACE))
