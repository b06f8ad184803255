"""Tidy tables as CSV that reads back exactly, and that spreadsheets do not run."""

import re

import pandas as pd

from stochpop.data import table as tables
from stochpop.data.reading.numerals import spelled
from stochpop.data.table import Table

_FORMULA = re.compile(r"'*[=+@\t\r-]")


def to_csv(table: Table) -> str:
    """Every row of `table`."""
    return public_to_csv(tables.public(table))


def _labels_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy in which no user's label can be taken for a formula."""
    written = frame.copy()
    for column in frame.select_dtypes(exclude="number").columns:
        written[column] = frame[column].map({x: as_text(x) for x in frame[column].unique()})
    return written


def public_to_csv(frame: pd.DataFrame) -> str:
    written = _labels_as_text(frame)
    for column in frame.columns.intersection(["value", "sd"]):
        written[column] = [spelled(value) for value in frame[column].tolist()]
    return str(written.to_csv(index=False, lineterminator="\n"))


def as_text(label: str) -> str:
    return "'" + label if _FORMULA.match(label) else label


def without_text_mark(label: str) -> str:
    """Undo the apostrophe that keeps a label from being a formula."""
    return label[1:] if label.startswith("'") and _FORMULA.match(label) else label
