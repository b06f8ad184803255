"""Files as their publishers serve them, against figures that the publishers state."""

import pandas as pd
import pytest

from stochpop.data.reading import read, read_table
from stochpop.data.reading.writing import public_to_csv
from stochpop.support.errors import StochpopError

POPULATION = {"measure": "population"}


def total(table, **labels):
    for column, label in labels.items():
        table = table[table[column] == label]
    return table["value"].sum()


@pytest.mark.parametrize(
    ("pattern", "options", "measure", "region", "answers", "margin"),
    [
        ("10256_*", {}, "population", "ES", {2020: 47_332_614, 2022: 47_432_893}, 5),
        ("9663.px", {}, "population", "ES", {2018: 46_658_447}, 1),
        ("9687_*", {}, "population", "ES", {2008: 45_668_938}, 200),
        ("31304_*resaved.csv", POPULATION, "population", "ES", {2022: 47_432_893}, 0),
        ("24282_*", {}, "immigration", "ES", {2019: 750_480}, 20),
        ("02004.px", {"year": 2017}, "births", "ES", {2017: 393_181}, 0),
        ("1485_*", {"measure": "e0"}, "e0", "P28", {2020: 82.27}, 0),
        ("1407_*", {}, "tfr", "ES", {2024: 1.10}, 0),
        ("migr_emi2*", {"measure": "emigration"}, "emigration", "ES", {2015: 343_875}, 0),
        ("estat_demo_pjan*", POPULATION, "population", "ES", {2024: 48_619_695}, 0),
        ("tps00001.tsv", {}, "population", "ES", {2019: 46_937_060}, 0),
        ("estat_demo_fordagec*", {}, "births", "ES", {2023: 319_830}, 0),
        ("demo_r_pjanaggr3.json", {}, "population", "ES", {2022: 47_486_843}, 0),
        ("ESP.Deaths*", {"measure": "deaths"}, "deaths", "", {2017: 422_037}, 0.5),
        ("DEUTNP*", {}, "births", "DE", {2017: 784_884}, 0.5),
        ("WPP2019*", {"measure": "tfr"}, "tfr", "ES", {2015: 1.33, 2019: 1.33}, 0),
        ("WPP2019*", {"measure": "births"}, "births", "ES", {2017: 1_988_996 / 5}, 0.01),
        ("6506_*", {}, "births", "ES", {2023: 320_656}, 0),
        ("56937_*", {}, "population", "ES", {2024: 48_619_695}, 0),
        ("36642_*", {}, "population", "ES", {2024: 48_610_458}, 1),
        ("36643_*", {}, "population", "ES", {2024: 48_610_458}, 5),
    ],
)
def test_rows_add_up_to_the_published_figure(
    sample, pattern, options, measure, region, answers, margin
):
    table = read(sample(pattern), **options)
    found = {year: total(table, measure=measure, region=region, year=year) for year in answers}
    assert found == pytest.approx(answers, abs=margin + 1e-9)


def test_life_expectancy_at_birth_has_no_age(sample):
    assert total(read(sample("1414_*")), year=2024, sex="total", age="total") == 84.01
    life_table = read(sample("EST.flt*"), measure="e0", year=2017)
    assert total(life_table, region="EE", sex="female", age="total") == 82.27


@pytest.mark.parametrize("pattern", ["24379_*.csv", "24379_*.xlsx"])
def test_the_outer_province_of_ines_matrix_is_the_destination(sample, pattern):
    table = read(sample(pattern), year=2021)
    assert total(table, region="ES") == pytest.approx(482_346, abs=1)
    assert total(table[table["region"] != "ES"]) == pytest.approx(482_346, rel=5e-4)
    assert total(table, region="P28") == pytest.approx(62_546, abs=20)
    assert total(table, origin="P28") == pytest.approx(78_600, abs=20)


def test_cohorts_give_the_same_totals_as_ages_and_no_ages(sample):
    by_cohort, by_age = (read(sample(name), year=2030) for name in ("36646_*", "36647_*"))
    assert set(by_cohort["age"]) == {"total"}
    assert total(by_cohort) == pytest.approx(total(by_age))


def test_life_expectancy_by_age(sample):
    table = read_table(sample("36775_*"))
    assert set(table["age_from"]) == set(range(101))
    assert table["value"].between(1, 95).all()


@pytest.mark.parametrize("pattern", ["1470_*.xls", "1470_*.json", "1489.px", "demo_r_gind3*"])
def test_tables_of_other_things_are_refused(sample, pattern):
    for measure in (None, "births"):
        with pytest.raises(StochpopError, match="does not model"):
            read(sample(pattern), measure=measure)


@pytest.mark.parametrize(
    ("pattern", "option"),
    [("1485_*", "--measure"), ("migr_emi2*", "--measure"), ("02004.px", "--year")],
)
def test_what_a_file_does_not_say_is_asked_for(sample, pattern, option):
    with pytest.raises(StochpopError, match=option):
        read(sample(pattern))


@pytest.mark.parametrize("pattern", ["9663.px", "estat_demo_fordagec*", "spain_observed.csv"])
def test_converting_twice_changes_nothing(sample, saved, pattern):
    once = read(sample(pattern))
    pd.testing.assert_frame_equal(read(saved(public_to_csv(once).encode())), once, check_exact=True)
