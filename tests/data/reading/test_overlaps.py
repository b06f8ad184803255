"""Converted rows count nobody twice, and leave nobody out."""

import pytest

from stochpop.data.reading import read


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("total 900, 0-84 800, 85+ 100, 85-99 90, 100+ 10", "0-84 800, 85-99 90, 100+ 10"),
        ("0-84 800, 85+ 100, 100+ 10", "0-84 800, 85+ 100"),
        ("0-1 20, 0 12, 2+ 80", "0-1 20, 2+ 80"),
        ("total 900, 65+ 200", "0-64 700, 65+ 200"),
        ("total 900, 15-49 800", "15-49 800, unknown 100"),
        ("total 900, 0-64 600, 65+ 299, unknown 1", "0-64 600, 65+ 299, unknown 1"),
        ("total 900, 0-64 600, 65+ 301", "0-64 600, 65+ 301"),
        ("total 900, unknown 900", "total 900"),
    ],
)
def test_ages(saved, given, kept):
    rows = (f"2020,{row.replace(' ', ',')}" for row in given.split(", "))
    table = read(saved("year,age,deaths", *rows))
    assert ", ".join(f"{row.age} {row.value:g}" for row in table.itertuples()) == kept


def test_ages_matter_more_than_sexes(rows_of):
    lines = "total,total,10", "male,total,6", "female,total,4", "total,0-29,3", "total,30+,7"
    assert rows_of("sex,age,births", *lines, year=2020) == {
        "births 2020 total 0-29 3",
        "births 2020 total 30+ 7",
    }


def test_one_sex_does_not_replace_the_total(rows_of):
    assert rows_of("year,male,total", "2020,6,10", measure="births") == {
        "births 2020 total total 10"
    }


def test_rates_of_both_sexes_are_no_sum_and_stay(rows_of):
    assert len(rows_of("year,e0,e0_male,e0_female", "2020,82,79,85")) == 3


def test_birthplaces_replace_their_total_only_if_they_add_up(rows_of):
    lines = (
        "2020,Total,100",
        "2020,España,80",
        "2020,Extranjero,20",
        "2021,Total,90",
        "2021,España,9",
    )
    assert rows_of("año,lugar de nacimiento,población", *lines) == {
        "population 2020 total total 80 native",
        "population 2020 total total 20 foreign",
        "population 2021 total total 90",
    }


def test_parts_above_their_total_are_reported(saved):
    table = read(saved("year,male,female,total", "2020,600,600,1000"), measure="births")
    assert "exceed their total" in table.attrs["notes"][0]
