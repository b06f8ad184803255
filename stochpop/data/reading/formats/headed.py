"""Plain tables whose columns the general reader does not know."""

import numpy as np
import pandas as pd

from stochpop.data.reading.formats import delimited, workbook
from stochpop.data.reading.sources import decode_text, unpack


def cells_below(heading: str, content: bytes, name: str) -> pd.DataFrame | None:
    """The texts of a text file or a workbook's first sheet, below a header that has `heading`."""
    content = unpack(content, name)
    if workbook.is_workbook(content):
        grid = next(workbook.sheets(content, name))[1]
    elif heading in (text := decode_text(content, name)).lower() and text.lstrip()[0] not in "{[":
        grid = delimited.grid_of_text(text, name)
    else:
        return None
    rows = [grid.texts(row) for row in np.flatnonzero(grid.filled > 1).tolist()]
    first = next((i for i, row in enumerate(rows) if heading in map(str.lower, row)), None)
    return None if first is None else pd.DataFrame(rows[first + 1 :], columns=rows[first])
