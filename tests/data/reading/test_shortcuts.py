"""The quick ways through common tables give what the general ones do."""

import numpy as np
import pytest

from stochpop.data import cells, graduation, observed
from stochpop.data.reading import numerals, parse_table

SINGLE = [*map(str, range(100)), "100+"]
GROUPED = [*(f"{age}-{age + 4}" for age in range(0, 100, 5)), "100+"]


@pytest.mark.parametrize(
    "cell", ["0.5", "-12.25", "1.234", "0.123", "1.2345", "007.10", "1234.567"]
)
def test_a_plain_decimal_is_read_as_a_padded_one(cell):
    assert numerals._both_readings(cell) == numerals._both_readings(f" {cell}")


def test_each_year_has_the_pyramid_of_its_own_rows():
    layouts = {
        2000: SINGLE,
        2001: GROUPED,
        2002: SINGLE[::-1],
        2003: SINGLE[1:],
        2004: [*map(str, range(105)), "105+"],
        2005: GROUPED[:-1] + SINGLE,
        2006: SINGLE,
    }
    rng = np.random.default_rng(0)
    lines = [
        f"population,{year},{sex},{age},{rng.integers(900, 1000)}"
        for year, ages in layouts.items()
        for age in ages
        for sex in ("female", "male")
    ]
    table = parse_table("\n".join(["measure,year,sex,age,value", *lines]).encode(), "people.csv")

    found = observed.pyramids(table)
    assert list(found) == [2000, 2002, 2004, 2005, 2006]
    for year, pyramid in found.items():
        parts = cells.partition(table[table["year"] == year])
        np.testing.assert_allclose(pyramid, cells.spread(parts), rtol=1e-14)
    assert list(graduation.pyramids(table)) == [2000, 2001, 2002, 2004, 2005, 2006]
    totals = observed.latest_series(observed.indicators(table), "population")["value"]
    assert totals.to_dict() == {
        year: cells.total(rows)[0] for year, rows in table.groupby("year") if year != 2003
    }
