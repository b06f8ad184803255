"""pandas tables."""

from itertools import chain

import pandas as pd

from stochpop.data.reading.formats.grid import Grid, cell_of, grid_of_rows
from stochpop.data.reading.labels.columns import Role, role_of_name
from stochpop.data.reading.sources import check_cells

NAME = "the pandas table"


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    check_cells(frame.size, NAME)
    levels = range(frame.index.nlevels) if _index_holds_labels(frame) else []
    index = [frame.index.get_level_values(level) for level in levels]
    depth = frame.columns.nlevels
    header = [
        [level.name if row == depth - 1 else "" for level in index]
        + list(frame.columns.get_level_values(row))
        for row in range(depth)
    ]
    body = zip(*index, *(column for _, column in frame.items()), strict=True)
    rows = ([cell_of(value) for value in row] for row in chain(header, body))
    return grid_of_rows(rows, NAME, lambda row, _: f"{NAME}, row {max(row - depth + 1, 0)}")


def _index_holds_labels(frame: pd.DataFrame) -> bool:
    """Unnamed whole numbers are what is left of a row count, unless no column could be a label."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        return True
    from_columns = (role_of_name(str(name)) for name in frame.columns)
    return all(role is Role.UNKNOWN for role in from_columns) and len(frame) > 0
