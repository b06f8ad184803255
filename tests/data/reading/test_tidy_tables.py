"""The project's own layout: nothing is guessed, and no row is lost."""

import numpy as np
import pandas as pd
import pytest

from stochpop.data import table as tables
from stochpop.data.reading import parse_table, read_table, to_csv
from stochpop.support.errors import StochpopError

HEADER = "measure,region,year,sex,age,value,sd"
GOOD = "births,ES,2025,total,total,321164,"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("brths,ES,2026,total,total,5,", "Did you mean 'births'"),
        ("birth rate,ES,2026,total,total,5,", "unknown measure"),
        ("births,ES,26,total,total,5,", "'26' is not a year"),
        ("births,ES,,total,total,5,", "year is missing"),
        ("births,ES,2015-2020,total,total,5,", "is not a year"),
        ("births,ES,2025/26,total,total,5,", "is not a year"),
        ("births,ES,2026,x,total,5,", "'x' is not a clear sex"),
        ("births,ES,2026,total,teen,5,", "'teen' is not an age"),
        ("births,ES,2026,total,total,many,", "'many' is not a number"),
        ("births,ES,2026,total,total,inf,", "'inf' is not a number"),
        ("births,ES,2026,total,total,5,wide", "'wide' is not a number"),
        ("births,ES,2026,total,total,-5,", "negative"),
        ("asfr,ES,2026,total,30,90.5,", "not per 1,000"),
        ("tfr,ES,2026,total,total,1,1,5", "more cells"),
        ("births,ES,20", "fewer cells"),
        ("births,ES,2025,total,total,9,", "line 2 gives 321,164"),
        ('births,"ES,2026,total,total,5,', "quote is not closed"),
    ],
)
def test_a_bad_row_is_an_error_that_names_its_line(row, cause):
    content = f"{HEADER}\n{GOOD}\n\n{row}\n{GOOD}\n".encode()
    with pytest.raises(StochpopError, match=rf"^new\.csv, line 4: .*{cause}"):
        parse_table(content, "new.csv")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "is empty"), (HEADER, "no rows"), ("measure,year,value\nbirths,2025,", "no values")],
)
def test_a_table_without_values_is_an_error(content, cause):
    with pytest.raises(StochpopError, match=cause):
        parse_table(content.encode(), "new.csv")


def test_totals_and_partial_rows_are_kept_as_they_are():
    rows = ["population,,2026,total,total,900,3", "population,,2026,male,0-14,70,"]
    table = parse_table("\n".join([HEADER, *rows]).encode(), "new.csv")
    assert to_csv(table).splitlines() == [HEADER, *rows]
    assert table["place"].tolist() == ["new.csv, line 2", "new.csv, line 3"]


def test_people_of_unknown_age_count_in_the_total():
    content = (
        b"measure,year,age,value\ndeaths,2020,0-64,5\ndeaths,2020,65+,7\ndeaths,2020,unknown,1"
    )
    table = tables.public(parse_table(content, "deaths"))
    assert dict(zip(table["age"], table["value"], strict=True)) == {
        "0-64": 5,
        "65+": 7,
        "total": 13,
    }


@pytest.mark.parametrize("seed", range(3))
def test_what_is_written_reads_back_exactly(seed):
    random = np.random.default_rng(seed)
    texts = ["", "=1+1", "@x", "-a", "+b", "a;b", 'say "x", twice', "two\nlines", "Ñ", "NA"]
    columns = {
        "measure": "population",
        "region": random.choice(["ES", "P28", "Área", "=cmd"], 60),
        "year": np.arange(1950, 2010),
        "value": random.random(60) * 10.0 ** random.integers(-8, 9, 60) if seed else 388.271,
        "sd": random.choice([np.nan, 1.125], 60),
        **{label: random.choice(texts, 60) for label in tables.LABELS},
    }
    table = tables.build(pd.DataFrame(columns).assign(place=""))
    for again in (parse_table(to_csv(table).encode(), "saved"), read_table(tables.public(table))):
        pd.testing.assert_frame_equal(
            again.assign(place=""), table.assign(place=""), check_exact=True
        )


def test_text_is_not_written_as_a_formula():
    table = parse_table(b"measure,region,year,value\nnet_migration,=A1,2020,-5\n", "table")
    assert to_csv(table).splitlines()[1] == "net_migration,'=A1,2020,total,total,-5"
    quoted = table.assign(region="'=A1")
    assert parse_table(to_csv(quoted).encode(), "table")["region"][0] == "'=A1"
