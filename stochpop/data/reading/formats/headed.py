"""Plain tables whose columns the general reader does not know."""

import numpy as np
import pandas as pd

from stochpop.data.reading.formats import delimited, workbook
from stochpop.data.reading.formats.grid import cell_of
from stochpop.data.reading.numerals import Hints, Numbers, marks_in, resolve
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
    rows = [grid.texts(row) for row in np.flatnonzero(grid.filled > 0).tolist()]
    # A lone text is a title or a footnote, but a lone number is a row with empty cells.
    rows = [x for x in rows if sum(map(bool, x)) > 1 or "".join(x).isdecimal()]
    first = next((i for i, row in enumerate(rows) if heading in map(str.lower, row)), None)
    return None if first is None else pd.DataFrame(rows[first + 1 :], columns=rows[first])


def numbers_in(texts: pd.Series, name: str, is_count: np.ndarray) -> np.ndarray:
    """Counts may have another decimal mark than the other values. A gap is NaN."""
    cells = np.array([cell_of(x) for x in texts], object)
    numbers = Numbers.of(cells, lambda _: name)
    return resolve(numbers, [is_count, ~is_count], is_count, Hints(None, marks_in(cells)))
