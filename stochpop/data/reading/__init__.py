"""Reading tables."""

import io
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from stochpop.data import table as tables
from stochpop.data.table import NO_LIMIT, Table
from stochpop.errors import StochpopError

Source: TypeAlias = str | Path | pd.DataFrame


def read_table(source: Source) -> Table:
    if isinstance(source, pd.DataFrame):
        return parse_table(source.to_csv(index=False).encode(), "the pandas table")
    return parse_table(load_bytes(Path(source)), str(source))


def load_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StochpopError(f"{path}: cannot be read: {error.strerror}.") from None


def parse_table(content: bytes, name: str) -> Table:
    frame = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
    frame["place"] = [f"{name}, line {number + 2}" for number in range(len(frame))]
    for column in frame.columns.intersection(["value", "sd"]):
        frame[column] = pd.to_numeric(frame[column])
    if "age" in frame:
        age = frame["age"].replace({"total": "0+"}).str.replace("+", f"-{NO_LIMIT}").str.split("-")
        frame["age_from"], frame["age_to"] = age.str[0], age.str[-1]
    return tables.build(frame)


def decode_text(content: bytes, name: str) -> str:
    return content.decode("utf-8-sig")


def to_csv(table: Table) -> str:
    return tables.public(table).to_csv(index=False)
