"""Long files are read by columns, with the results and the messages of short ones."""

import itertools

import pandas as pd
import pytest

from stochpop import StochpopError, read
from stochpop.data.reading import meaning
from stochpop.data.reading.formats import delimited

CELLS = list(itertools.product(["P01", "P02"], range(2000, 2005), ["male", "female"], range(60)))
ROWS = [f"population,{r},{y},{s},{a},{1000 + n}" for n, (r, y, s, a) in enumerate(CELLS)]
HEADER = "measure,region,year,sex,age,value"


def outcome(path):
    try:
        table = read(path)
    except StochpopError as error:
        return str(error)
    return table.to_dict("list"), table.attrs


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [x + "\r" for x in ROWS],
        [x.replace("P01", '"P01"') for x in ROWS],
        [x.replace("P01", '"North, upper"') for x in ROWS],
        [x.replace("P01", '"The ""old"" one"') for x in ROWS],
        [x.replace("P01", "\ufeffX") for x in ROWS],
        [*ROWS[:700], "", *ROWS[700:], ""],
        [*ROWS[:700], ROWS[700].rpartition(",")[0], ROWS[701] + ",5", *ROWS[702:]],
        [*ROWS[:700], ROWS[700].rpartition(",")[0] + ", ", *ROWS[701:]],
        [*ROWS, ROWS[900] + "1"],
        [*ROWS[:-1], ROWS[-1].replace(",2199", ",-5")],
        [*ROWS, "population,P01,2000,male,total,7"],
    ],
    ids=itertools.count(),
)
def test_the_two_ways_agree(saved, monkeypatch, rows):
    by_rows = outcome(path := saved(HEADER, *rows))
    monkeypatch.setattr(delimited, "_LONG_TEXT", 500)
    monkeypatch.setattr(meaning, "_MANY_ROWS", 100)
    assert outcome(path) == by_rows


def test_a_plain_file_is_taken_by_columns():
    grid = delimited._of_rectangle("\n".join([HEADER, *ROWS]), ",", "f")
    assert pd.Series(grid.row(1200)).str.cat(sep=",") == ROWS[-1]
