"""Writing a result folder, of whatever kind."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from stochpop.data.reading.writing import labels_as_text
from stochpop.support import cache, folders

_NUMBER = "%.12g"
_ROWS_AT_ONCE = 50_000


@contextmanager
def writing(
    target: Path, record: dict[str, Any], tables: Iterable[tuple[str, pd.DataFrame]]
) -> Iterator[Path]:
    """Yield the folder, with the tables in it. It takes the place of `target` if all goes well."""
    versions = {"python": platform.python_version(), **cache.library_versions()}
    with folders.writing(target, record | {"versions": versions}) as folder:
        for name, table in tables:
            write_csv(table, folder / f"{name}.csv")
        yield folder


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """As `to_csv` writes it. The last columns of numbers are formatted a row at a time, which is
    several times faster."""
    table, options = labels_as_text(table), {"index": False, "lineterminator": "\n"}
    count = int(table.dtypes.eq(float)[::-1].cumprod().sum())
    labels, numbers = (
        table.iloc[:, : table.shape[1] - count],
        table.iloc[:, table.shape[1] - count :],
    )
    pattern = f",{_NUMBER}" * count + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        table[:0].to_csv(file, **options)
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            # No label holds the separator of records, though one may hold a line break.
            starts = labels[rows].to_csv(
                header=False, index=False, float_format=_NUMBER, lineterminator="\x1e"
            )
            ends = (
                (pattern % tuple(row)).replace("nan", "")
                for row in numbers[rows].to_numpy().tolist()
            )
            file.writelines(map(str.__add__, starts.split("\x1e"), ends))
