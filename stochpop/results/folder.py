"""Writing a result folder, of whatever kind."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from stochpop.data.reading.writing import as_text
from stochpop.support import cache, folders

_DIGITS, _ROWS_AT_ONCE = 12, 100_000


@contextmanager
def writing(
    target: Path, record: dict[str, Any], tables: Iterable[tuple[str, pd.DataFrame]]
) -> Iterator[Path]:
    """Yield the folder, with the tables in it. It takes the place of `target` if all goes well."""
    versions = {"python": platform.python_version(), **cache.library_versions()}
    with folders.writing(target, record | {"versions": versions}) as folder:
        write_tables(tables, folder)
        yield folder


def write_tables(tables: Iterable[tuple[str, pd.DataFrame]], folder: Path) -> None:
    """A long table may come in pieces of one name."""
    for name, table in tables:
        for first in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            write_csv(table.iloc[first : first + _ROWS_AT_ONCE], folder / f"{name}.csv")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Add its rows with twelve digits. Polars writes them ten times as fast as pandas does."""
    columns = []
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            numbers = column.to_numpy()
            if numbers.dtype.kind == "f":
                numbers = np.where(np.isinf(numbers), np.nan, numbers)
            values = pl.Series(name, numbers, nan_to_null=True)
            columns.append(values.round_sig_figs(_DIGITS) if values.dtype.is_float() else values)
        else:
            codes, labels = pd.factorize(column, use_na_sentinel=False)
            texts = [None if pd.isna(x) else as_text(str(x)) or None for x in labels]
            columns.append(pl.Series(name, texts, pl.String).gather(codes))
    is_first = not path.exists()
    with path.open("ab") as file:
        # Without scientific notation there is no ".0" either.
        pl.DataFrame(columns).write_csv(file, include_header=is_first, float_scientific=False)
