"""Tables as people make them: what is inferred, and what is asked."""

import pandas as pd
import pytest

from stochpop.data.reading import read, read_table
from stochpop.support.errors import StochpopError


@pytest.mark.parametrize(
    ("lines", "births"),
    [
        ("año;nacimientos|2020;388.270|2021;1.388.270", 388_270),
        ("año;nacimientos|2020;388.270|2021;950", 388_270),
        ("año;nacimientos;icf|2020;388.271;1,19", 388_271),
        ("Periodo;Total|2020;388.271", 388_271),
        ("year;births|2020;388.270|2021;4.6549045E7", 388.27),
        ("year;births|2020;388.270|2021;12.5", 388.27),
        ("year;births|2020;388,270|2021;1,388,270", 388_270),
        ("year;births (thousands)|2020;388.270", 388_270),
        ("year;births|2020;388\u00a0270,5", 388_270.5),
    ],
)
def test_the_decimal_mark_follows_the_evidence(saved, lines, births):
    assert read(saved(*lines.split("|")), measure="births")["value"][0] == births


@pytest.mark.parametrize(
    "lines",
    [
        "year,births|2020,388.270",
        "year,births,tfr|2020,388.270,1.19",
        "year,births|2020,388.270|2021,14.0",
    ],
)
def test_a_doubtful_mark_is_asked_for(saved, lines):
    path = saved(*lines.split("|"))
    with pytest.raises(StochpopError, match=r"line 2: '388\.270'.*--decimal"):
        read(path)
    assert read(path, decimal="point")["value"][0] == 388.27


def test_the_option_must_fit_every_number(saved):
    assert read(saved("year;births", "2020;388.270"), decimal="comma")["value"][0] == 388_270
    with pytest.raises(StochpopError, match="line 3"):
        read(saved("year;births", "2020;388.270", "2021;12.5"), decimal="comma")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("year;births|2020;1.388.270|2021;388.27", "line 3.*another decimal mark"),
        ("year,value|2020,5", "--measure"),
        ("year,deaths_covid|2020,5", "--measure"),
        ("age,births|30,5", "--year"),
        ("year,birth rate|2020,7.1", "does not model"),
        ("Tasa de mortalidad|año,valor|2020,9.1", "all ages together"),
        ("year,age,qx|2020,30,1.5", "--scale"),
        ("year,zone,births|2020,North,5|2020,South,5", "--select"),
        ("year,nationality,population|2020,foreign,7", "--select"),
        ("year,cohort,deaths|2020,1950,5", "cohort is not an age"),
        ("Moves 2020|,Madrid,Sevilla|Madrid,,5|Sevilla,7,", "--origin"),
        ("year,population|2019/2020,5", "of one day"),
        ("year,sex,births|2020,0,5|2020,1,6", "not a clear sex"),
        ("year,sex,births|2020,1,11|2020,2,6|2020,3,5", "not a clear sex"),
        ("date,births|2020M01,5", "whole years"),
        ("date,births|2020-01-01,5|2020-02-01,5", "whole years"),
        ("year,births|2020,5|,6", "line 3: the year is missing"),
        ("region,2020 births|Madrid,5|Sevilla,some", "line 3: 'some'"),
        ("Births|region,2017,2018,2019,2O20|Madrid,5,6,7,8", "'2O20' is not a year"),
        ("year,births,deaths,sd|2020,5,6,1", "one sd for several"),
        ("medida;año;valor|nacimientos;2020;5|nacimintos;2021;6", "line 3: unknown measure"),
        ("year,births|Total,11", "no values"),
        ("2020,341315|2021,337380", "needs a header"),
    ],
)
def test_what_cannot_be_known_is_not_guessed(saved, lines, cause):
    with pytest.raises(StochpopError, match=cause):
        read(saved(*lines.split("|")))


def test_a_title_gives_the_measure_the_region_and_the_year(rows_of):
    title = "Población de Portugal a 1 de enero de 2020"
    assert rows_of(title, "", "Edad;Mujeres", "0-64;7", "Más de 65;2", "Fuente: INE, 2021") == {
        "population PT 2020 female 0-64 7",
        "population PT 2020 female 65+ 2",
    }


def test_headings_give_measures_sexes_ages_and_units(rows_of):
    header = "year,Population (thousands),e65_male,Saldo migratorio,GDP,tfr"
    assert rows_of(header, "2020,1.001,18.5,\u22123,9,n/a") == {
        "population 2020 total total 1001",
        "e0 2020 male 65 18.5",
        "net_migration 2020 total total -3",
    }


def test_a_title_with_commas_is_no_header(rows_of):
    lines = "Births by year, sex and age", ",2020,2021", "Males,5,"
    assert rows_of(*lines) == {"births 2020 male total 5"}


def test_letters_for_the_sexes_in_headings(rows_of):
    assert "e0 2020 male total 80" in rows_of("year,e0_m,e0_f", "2020,80,85")
    assert "e0 2020 female total 85" in rows_of("año,e0_h,e0_m", "2020,80,85")


def test_what_is_left_out_is_told(saved):
    notes = []
    read_table(saved("year,births,widgets", "2020,5,6"), note=notes.append)
    assert list(map(str, notes)) == ["Left out columns that were not understood: 'widgets' (6)."]


def test_the_last_day_of_a_year_is_the_next_1_january(rows_of):
    assert rows_of("date,population,births", "31/12/2020,50,5") == {
        "population 2021 total total 50",
        "births 2020 total total 5",
    }


def test_bare_ages_start_groups_and_the_last_is_open(saved):
    ages = [0, 1, *range(5, 90, 5)]
    table = read(saved("year,age,deaths", *(f"2020,{age},1" for age in ages)))
    assert table["age"].tolist()[:3] == ["0", "1-4", "5-9"]
    assert table["age"].tolist()[-2:] == ["80-84", "85+"]


def test_a_label_under_merged_cells_is_carried_down(rows_of):
    lines = "sex,age,2020", "male,0-64,1", ",65+,2", "female,0-64,3", ",65+,4"
    assert "deaths 2020 female 65+ 4" in rows_of(*lines, measure="deaths")


def test_two_nationalities_add_up_and_one_can_be_selected(rows_of):
    lines = "year,nacionalidad,births", "2020,Española,5", "2020,Extranjera,2"
    assert rows_of(*lines) == {"births 2020 total total 7"}
    assert rows_of(*lines, select={"Nacionalidad": "extranjera"}) == {"births 2020 total total 2"}


@pytest.mark.parametrize(
    ("corner", "options"),
    [("", {"origin": "first"}), ("origin\\destination", {})],
)
def test_a_matrix_of_moves(rows_of, corner, options):
    lines = "Moves in 2020", f"{corner},Madrid,Sevilla", "Madrid,,5", "Sevilla,7,"
    assert rows_of(*lines, **options) == {
        "moves P41 2020 total total 5 P28",
        "moves P28 2020 total total 7 P41",
    }


def test_options_name_what_is_missing_and_pick_from_what_is_there(rows_of):
    given = {"measure": "qx", "year": 2020, "region": "Italia", "scale": 0.001}
    assert rows_of("age,value", "30,1.5", **given) == {"qx IT 2020 total 30 0.0015"}
    lines = "geo,year,births,deaths", "IT,2020,1,2", "IT,2021,3,4", "FR,2020,5,6"
    assert rows_of(*lines, measure="deaths", year=2020, region="FR") == {
        "deaths FR 2020 total total 6"
    }
    with pytest.raises(StochpopError, match="has no region 'PT'"):
        rows_of(*lines, region="PT")


@pytest.mark.parametrize(
    "options",
    [{"measure": "brths"}, {"decimal": ","}, {"scale": 0}, {"year": "x"}, {"select": "a=b"}],
)
def test_bad_options_are_refused(saved, options):
    with pytest.raises(StochpopError, match=next(iter(options))):
        read(saved("year,births", "2020,5"), **options)


def test_pandas_tables_in_any_shape(saved):
    long = pd.DataFrame(
        {"year": 2020, "sex": ["F", "F", "M", "M"], "age": [0, 1] * 2, "deaths": [1.125, 2, 3, 4]}
    )
    shapes = [
        long.iloc[::-1],
        long.set_index(["year", "sex", "age"]),
        long.pivot(index="age", columns=["sex", "year"], values="deaths"),
        long.assign(year=pd.Timestamp("2020-01-01")),
    ]
    for shape in shapes:
        table = read(shape, measure="deaths")
        assert table["value"].tolist() == [1.125, 2, 3, 4]
        assert table["sex"].tolist() == ["female", "female", "male", "male"]
        assert table["age"].tolist() == ["0", "1", "0", "1"]
    by_year = pd.DataFrame({"births": [5, None]}, index=[2020, 2021])
    assert read(by_year)[["year", "value"]].to_numpy().tolist() == [[2020, 5]]
