import pytest

from stochpop.data.reading.labels.ages import parse_age, parse_ages
from stochpop.data.reading.labels.dates import Period, parse_period
from stochpop.data.reading.labels.measures import OTHER, measure_of_title, parse_heading
from stochpop.data.reading.labels.regions import known_regions, region_code
from stochpop.data.reading.labels.sexes import parse_sexes
from stochpop.data.table import NO_LIMIT


@pytest.mark.parametrize(
    ("ages", "labels"),
    [
        ((0, 0), "0|0 años|Y_LT1|Menos de 1 año|Menores de un año|Less than 1 year|<1|0.0"),
        ((15, 15), "15|De 15 años|Y15|15 years|age 15"),
        ((15, 19), "15-19|De 15 a 19 años|Y15-19|15 to 19|From 15 to 19 years|[15,20)|15\u201319"),
        ((0, 14), "Menos de 15 años|Y_LT15|under 15|14-|14 y menos"),
        ((100, NO_LIMIT), "100+|100 y más años|100 años y más|Y_GE100|100 years or over|>=100"),
        ((0, NO_LIMIT), "total|Todas las edades|TOTAL|All ages"),
        (None, "19-15|1950|7.5|-3|young|15-19-24|1974 y anterior|15-ene"),
    ],
)
def test_ages(ages, labels):
    assert {x: parse_age(x) for x in labels.split("|")} == dict.fromkeys(labels.split("|"), ages)


def test_over_an_age_includes_it_only_if_nothing_else_does():
    assert parse_ages(["60-64", "over 65"])[1] == (65, NO_LIMIT)
    assert parse_ages(["60-64", "over 64"])[1] == (65, NO_LIMIT)
    assert parse_ages(["61-65", "over 65"])[1] == (66, NO_LIMIT)


@pytest.mark.parametrize(
    ("period", "labels"),
    [
        (Period(2020), "2020|2020.0|2.020|2020 (p)|2020*|1 de enero de  2020|01/01/2020|20200101"),
        (Period(2020), "2020-01-01T00:00:00.000+01:00|January 1, 2020|1st Jan 2020|1-ene-2020"),
        (Period(2020, 7), "1 de julio de 2020|2020-07-01|2020.5"),
        (Period(2020, 12, 31), "31/12/2020|12/31/2020|31.12.2020"),
        (Period(2020, 4, years=0), "2020T2|2020-Q2|2020M04|abril 2020"),
        (Period(2015, years=5), "2015-2020|2015-2019"),
        (None, "20|01/01/20|43831|2020-13-01|2019/2021|about 2020|2020.25"),
    ],
)
def test_dates(period, labels):
    assert {parse_period(label) for label in labels.split("|")} == {period}


def test_m_is_read_by_its_neighbours():
    assert parse_sexes(["M", "F", "T"]) == ["male", "female", "total"]
    assert parse_sexes(["M", "H", "Ambos sexos"]) == ["female", "male", "total"]
    assert parse_sexes(["M"], "Sexo") == [None]


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        ("P01", "01 Araba/Álava|Álava/Araba|ALAVA|ES211|p01"),
        ("P15", "15 Coruña, A|A Coruña|La Coruña|Coruña (A)"),
        ("P13", "Ciudad Real"),
        ("P38", "Santa Cruz de Tenerife|Sta. Cruz de Tenerife"),
        ("P28", "28 Madrid|Madrid"),
        ("C13", "13 Madrid, Comunidad de|Comunidad de Madrid|ES30"),
        ("C08", "08 Castilla - La Mancha|Castilla-La Mancha"),
        ("ES", "Total Nacional|España|Spain|ESP|es"),
        ("GR", "EL|Greece|Grecia"),
        ("GB", "UK|United Kingdom|Reino Unido"),
        ("02003 Albacete", "02003 Albacete"),
        ("Comarca Norte", "Comarca Norte"),
    ],
)
def test_regions(code, labels):
    assert {region_code(label) for label in labels.split("|")} == {code}


def test_a_name_is_read_by_its_neighbours():
    assert known_regions(["Madrid", "Sevilla", "Total"]) == ["P28", "P41", "ES"]
    assert known_regions(["Madrid", "Galicia"]) == ["C13", "C12"]
    assert known_regions(["Córdoba", "Mendoza", "Salta"]) == [None, None, None]
    assert known_regions(["Madrid", "Getafe"], "municipio") == ["Madrid (municipio)", None]
    assert region_code("Madrid (municipio)") == "Madrid (municipio)"
    assert known_regions(["1", "02"], "provincia") == ["P01", "P02"]
    assert known_regions(["1", "02"], "region") == [None, None]


@pytest.mark.parametrize(
    ("title", "measure"),
    [
        ("Movimiento Natural de la Población: Defunciones", "deaths"),
        ("Population on 1 January by age and sex", "population"),
        ("Flujo de inmigración procedente del extranjero por año", "immigration"),
        ("Tasas de fecundidad por edad de la madre", "asfr"),
        ("Flujo de inmigración interprovincial por año", OTHER),
        ("Tasa de mortalidad infantil", OTHER),
        ("Edad media de la población", OTHER),
        ("Población extranjera por provincia", OTHER),
        ("Births and deaths", None),
    ],
)
def test_titles(title, measure):
    assert measure_of_title(title) == measure


def test_a_heading_is_understood_whole_or_not_at_all():
    assert parse_heading("e65_female")[:3] == ("e0", "female", "65")
    assert parse_heading("DeathsMale")[:2] == ("deaths", "male")
    assert parse_heading("deaths_covid") is None
    assert parse_heading("Births1519") is None
