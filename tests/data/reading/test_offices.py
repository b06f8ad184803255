"""Made-up figures in the layouts of other offices."""

import calendar
import gzip
import json

import numpy as np
import pytest
from helpers import CASES

from stochpop.data.given import read_data
from stochpop.data.reading import read, read_table, to_csv
from stochpop.data.reading.labels.ages import parse_age, parse_ages
from stochpop.data.table import NO_LIMIT
from stochpop.support import limits
from stochpop.support.errors import StochpopError

PEOPLE = {"measure": "population"}


def case(number):
    (path,) = CASES.glob(f"{number:02}_*")
    return path


@pytest.mark.parametrize(
    ("number", "options", "totals", "told"),
    [
        (7, {}, {2021: 20_010, 2022: 22_020, 2023: 24_030}, ""),
        (8, {}, {2021: 20_010, 2022: 22_020, 2023: 24_030}, "Median age"),
        (9, {"scale": 1}, {2020: 2_030_100}, ""),
        (11, PEOPLE | {"year": 2020}, {2020: 3604}, ""),
        (12, {}, {2021: 700, 2022: 700}, "totals over all years"),
        (13, {}, {2021: 1634}, "31 December"),
        (14, PEOPLE, {2022: 2121, 2023: 2121}, "1 as male"),
        (15, PEOPLE | {"sex": "female", "scale": 1000}, {2022: 151_500, 2023: 161_600}, ""),
        (18, {}, {2021: 1000, 2022: 1100}, "names no day"),
        (18, {"day": "12-31"}, {2022: 1000, 2023: 1100}, "31 December"),
        (19, {}, {2021: 190, 2022: 192}, "31 December"),
        (20, {}, {2020: 190, 2021: 192}, ""),
        (21, {}, {2023: 10_521_500, 2024: 10_551_700}, "1,000 persons"),
        (22, {}, {2026: 319_500, 2027: 50_210_000}, "line 4"),
    ],
)
def test_totals_and_notes(number, options, totals, told):
    table = read(case(number), **options)
    assert table.groupby("year")["value"].sum().to_dict() == totals
    assert told in " ".join(table.attrs["notes"])
    assert set(table.get("day", [])) == ({"07-01"} if number in (7, 8, 14) else set())


@pytest.mark.parametrize(("number", "cause"), [(9, "line 2.*--scale"), (23, "cell B2: '#DIV/0!'")])
def test_refusals(number, cause):
    with pytest.raises(StochpopError, match=cause):
        read(case(number))


def test_sexes_by_code_and_by_option():
    by_sex = read(case(14), **PEOPLE, year=2022).groupby("sex")["value"].sum()
    assert by_sex.to_dict() == {"female": 1010, "male": 1111}
    assert set(read(case(15), **PEOPLE, sex="female")["sex"]) == {"female"}
    assert read(case(13), sex="male")["value"].sum() == 860
    with pytest.raises(StochpopError, match="both sexes, not male"):
        read(case(7), sex="male")


def test_a_life_table_in_textbook_columns(rows_of):
    found = read(case(10)).set_index(["measure", "age"])["value"]
    assert [found["e0", "total"], found["qx", "1-4"], found["mx", "85+"]] == [72.1, 0.002, 0.18]
    lines = "x,n,lx,Lx", "0,1,100000,99200", "1,4,99000,395000", "5,,98010,6000000"
    assert "mx 2020 total 1-4 0.5" in rows_of("x,n,mx", "1.0,4.0,0.5", "5.0,,0.6", year=2020)
    assert rows_of(*lines, year=2020) == {
        "qx 2020 total 0 0.01",
        "qx 2020 total 1-4 0.01",
        "qx 2020 total 5+ 1",
    }


def test_districts_keep_their_own_names_and_flows():
    found = read(case(17)).set_index(["measure", "region", "year"])["value"]
    assert [found["immigration", "Northtown", 2021], found["emigration", "Southtown", 2021]] == [
        30,
        15,
    ]
    at_mid_year = read(case(17), day="06-30").groupby("measure")["year"].max()
    assert [at_mid_year["population"], at_mid_year["births"]] == [2021, 2020]


def test_a_break_starts_a_series(saved):
    cube = {"time": ["2021", "2022", "2023"], "geo": ["MT"]}
    json_stat = {
        "label": "Population on 1 January",
        "id": list(cube),
        "size": [3, 1],
        "dimension": {x: {"category": {"index": y}} for x, y in cube.items()},
        "value": [5, 6, 7],
        "status": {"1": "bp"},
    }
    sdmx = "geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "MT,2021,5,e", "MT,2022,6,b", "MT,2023,7,"
    for lines in ([json.dumps(json_stat)], sdmx):
        table = read(saved(*lines), **PEOPLE).sort_values("year")
        assert table["series"].tolist() == ["", "from 2022", "from 2022"]
    for path in (case(24), saved(case(24).read_bytes().replace(b"\n", b"\t\n"))):
        assert read(path, **PEOPLE).groupby("series")["year"].min().tolist() == [2020, 2023]


def test_the_day_is_kept_through_a_tidy_file_and_never_overruled(saved):
    table = read_table(case(7))
    assert set(read_table(saved(to_csv(table).encode()))["day"]) == {"07-01"}
    with pytest.raises(StochpopError, match="is of 1 July, not of 1 October"):
        read(case(7), day="10-01")
    with pytest.raises(StochpopError, match="such as 07-01"):
        read(case(18), day="13-01")
    both = saved("date,population", "2020-01-01,5", "2020-07-01,6")
    assert [read(both, day=x)["value"].item() for x in (None, "07-01")] == [5, 6]


def test_options_go_after_a_path():
    (table,) = read_data(f"{case(15)}:measure=population,sex=female,scale=1000,year=2022").tables
    assert table["value"].sum() == 151_500
    with pytest.raises(StochpopError, match="Did you mean 'measure'"):
        read_data(f"{case(15)}:mesure=population")


FLAT = "statistics_code;statistics_label;time_code;time_label;time;" + "".join(
    f"{n}_variable_code;{n}_variable_label;{n}_variable_attribute_code;"
    f"{n}_variable_attribute_label;"
    for n in (1, 2)
)
OLD_FLAT = "Statistik_Code;Statistik_Label;Zeit_Code;Zeit_Label;Zeit;" + "".join(
    f"{n}_Merkmal_Code;{n}_Merkmal_Label;{n}_Auspraegung_Code;{n}_Auspraegung_Label;"
    for n in (1, 2)
)
GERMAN = [
    f"12411;Fortschreibung;STAG;Stichtag;31.12.2020;GES;Geschlecht;{sex};ALT;Altersgruppen;{age}"
    for sex, age in [
        ("GESM;männlich", "A1;15 bis unter 20 Jahre;1200"),
        ("GESW;weiblich", "A2;85 Jahre und mehr;34"),
    ]
]
BOTH = {"population 2021 male 15-19 1200", "population 2021 female 85+ 34"}


def of(region, day=""):
    return {f"{x} {day}".strip().replace("population", f"population {region}") for x in BOTH}


LAYOUTS = {
    "Statistics Canada, the whole table": (
        "REF_DATE,GEO,DGUID,Gender,Age group,UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,VECTOR,COORDINATE,"
        "VALUE,STATUS,SYMBOL,TERMINATED,DECIMALS|"
        "2021,Yukon,A60,Men+,15 to 19 years,Persons,249,thousands ,3,v1,1.2.3,1.2,,,,1|"
        "2021,Yukon,A60,Women+,85 years and older,Persons,249,units ,0,v2,1.3.9,34,B,,,0|"
        "2021,Yukon,A60,Women+,Median age,Years,308,units ,0,v3,1.3.10,39.5,,,,1",
        PEOPLE | {"day": "07-01"},
        of("Yukon", "07-01"),
    ),
    "Statistics Canada, as displayed": (
        '"Population estimates on July 1, by age and gender 1 2"|"Frequency: Annual"||'
        '"Geography","Yukon (map)",|"Gender 4","Men+","Women+"|"Age group 3 6","2021","2021"|'
        ',"Persons",|"15 to 19 years","1,200",..|"85 years and older 5",..,"34"||'
        'Symbol legend:|..,"not available"||Footnotes:|1,"Estimates are final up to 2020."',
        {},
        of("Yukon", "07-01"),
    ),
    "Destatis, flat": (
        "|".join(
            [FLAT + "value;value_unit;value_variable_code;value_variable_label;value_q"]
            + [f"{row};Anzahl;BEVSTD;Bevölkerungsstand;e" for row in GERMAN]
        ),
        {},
        BOTH,
    ),
    "Destatis, older flat": (
        "|".join([OLD_FLAT + "BEVSTD__Bevoelkerungsstand__Anzahl", *GERMAN]),
        {},
        BOTH,
    ),
    "Destatis, years across": (
        "Tabelle: 12411-0006|Bevölkerung: Stichtag, Altersgruppen;;|Bevölkerungsstand (Anzahl);;|"
        ";31.12.2020;31.12.2020|;männlich;weiblich|15 bis unter 20 Jahre;1200;.|"
        "85 Jahre und mehr;.;34|__________|© Statistisches Bundesamt|Stand: 01.03.2022 / 10:00:00",
        {},
        BOTH,
    ),
    "Sweden": (
        '"Folkmängd efter region, ålder, kön och år"||"region","ålder","kön","2020"|'
        '"Ort","15-19 år","män",1200|"Ort","85+ år","kvinnor",34',
        {"day": "12-31"},
        of("Ort"),
    ),
    "Norway": (
        '"region";"kjønn";"alder";"Personer 2021"|"Sted";"Menn";"15-19 år";1200|'
        '"Sted";"Kvinner";"85 år eller eldre";34',
        PEOPLE,
        of("Sted"),
    ),
    "Denmark": (
        "OMRÅDE;KØN;ALDER;CIVILSTAND;TID;INDHOLD|Havn;Mænd;15-19 år;I alt;2021K1;1200|"
        "Havn;Mænd;15-19 år;I alt;2021K3;1300|Havn;Kvinder;85 år og derover;I alt;2021K1;34",
        PEOPLE,
        of("Havn"),
    ),
    "Finland": (
        '"Year","Age","Sex","Population 31 Dec"|"2020","15 - 19","Males",1200|'
        '"2020","85 -","Females",34',
        {},
        BOTH,
    ),
    "ONS": (
        "Population estimates for local authorities, mid-2021 [note 1]|"
        "Code,Name,Geography,Sex,15-19,85+|X1,Town,District,Males,1200,[x]|"
        "X1,Town,District,Females [note 2],[x],34",
        {},
        of("Town", "07-01"),
    ),
    "US Census Bureau": (
        "SUMLEV,STATE,NAME,SEX,AGE,ESTBASE2020_CIV,POPEST2021_CIV|040,01,Somestate,1,15-19,1,1200|"
        "040,01,Somestate,2,85+,1,34",
        {},
        of("Somestate", "07-01"),
    ),
    "CDC WONDER": (
        "Notes\tYear\tYear Code\tSex\tSex Code\tTen-Year Age Groups\tTen-Year Age Groups Code\t"
        "Deaths\tCrude Rate|\t2021 \t2021\tMale\tM\t< 1 year\t1\t50\t5.1|"
        "\t2021 \t2021\tMale\tM\t1-4 years\t1-4\tSuppressed\tUnreliable|"
        'Total\t\t\t\t\t\t\t55\t1.0|"---"|"Dataset: Underlying Cause of Death, 2018-2021"',
        {},
        {"deaths 2021 male 0 50"},
    ),
    "CDC life table": (
        "Table 2. Life table for males: 2021|Age (years),qx,lx|0\u20131,0.005,100000|"
        "1\u20132,0.001,99500|2\u20133,0.002,99400|3 and over,1,99200",
        {"year": 2021, "sex": "male"},
        {f"qx 2021 male {x}" for x in ("0 0.005", "1 0.001", "2 0.002", "3+ 1")},
    ),
    "INSEE": (
        "Population totale par sexe et âge au 1er janvier 2021|Champ : France||"
        "Âge révolu;Nombre d'hommes;Nombre de femmes|15 à 19 ans;1 200;|85 ou plus;;34|"
        "Source : Insee",
        {},
        BOTH,
    ),
    "Istat": (
        '"Popolazione residente per età e sesso al 1° gennaio 2021"|'
        '"Codice comune";"Comune";"Età";"Celibi";"Totale maschi";"Totale femmine"|'
        '"001";"Borgo";"15-19 anni";1100;1200;|"001";"Borgo";"85 anni e più";2;;34',
        {},
        of("Borgo"),
    ),
    "CBS": (
        '"Geslacht";"Leeftijd";"Burgerlijke staat";"Perioden";"Bevolking op 1 januari (x 1 000)"|'
        '"Mannen";"15 tot 20 jaar";"Totaal burgerlijke staat";"2021*";"1,2"|'
        '"Vrouwen";"85 jaar of ouder";"Totaal burgerlijke staat";"2021*";"0,034"|"Bron: CBS"',
        {},
        BOTH,
    ),
    "INEGI and CONAPO": (
        "RENGLON,AÑO,ENTIDAD,CVE_GEO,EDAD,SEXO,POBLACION|1,2021,Sonora,26,15 a 19,Hombres,1200|"
        "2,2021,Sonora,26,85 y más,Mujeres,34",
        {"day": "07-01"},
        of("Sonora", "07-01"),
    ),
    "IBGE": (
        '"Tabela 1 - População residente, por sexo e idade"|'
        '"Variável - População residente (Pessoas)"|"Brasil";"Idade";"Ano x Sexo"|'
        '"Brasil";"Idade";"2021"|"Brasil";"Idade";"Homens";"Mulheres"|'
        '"Brasil";"15 a 19 anos";"1200";"..."|"Brasil";"85 anos ou mais";"X";"34"|"Fonte: IBGE"',
        {},
        of("BR"),
    ),
    "Destatis, with a row that names the columns": (
        "Bevölkerung: Stichtag, Altersgruppen;;;|;;Geschlecht;Geschlecht|;;männlich;weiblich|"
        "31.12.2020;15 bis unter 20 Jahre;1200;.|31.12.2020;85 Jahre und mehr;.;34",
        {},
        BOTH,
    ),
    "Destatis, with places named in the title": (
        "Gestorbene: Kreise, Jahre;;|;;2021|01;Oberau;5|02;Unterau;6",
        {},
        {"deaths Oberau 2021 total total 5", "deaths Unterau 2021 total total 6"},
    ),
    "ONS, sexes under ages": (
        "Deaths, 2021|,Age group,,,|Area,Under 1,,90 and over,|,Males,Females,Males,Females|"
        "Town,5,,,7",
        {},
        {"deaths Town 2021 male 0 5", "deaths Town 2021 female 90+ 7"},
    ),
    "IBGE, with an empty corner": (
        'População residente|"";"Idade";"Ano x Sexo"|"";"Idade";"2021"|'
        '"";"Idade";"Homens";"Mulheres"|"Brasil";"15 a 19 anos";"1200";"..."|'
        '"Brasil";"85 anos ou mais";"X";"34"',
        {},
        of("BR"),
    ),
    "Finland, in Finnish": (
        '"Alue","Ikä","Miehet 2020 Väestö 31.12.","Naiset 2020 Väestö 31.12."|'
        '"Kylä","15 - 19",1200,..|"Kylä","85 -",..,34',
        {},
        of("Kylä"),
    ),
    "Norway, with the day after per": (
        "Befolkning per 1. januar|år;kjønn;alder;value|2021;Menn;15-19;1200|2021;Kvinner;85+;34",
        {},
        BOTH,
    ),
    "INSEE's pyramid": ("ANNEE;SEXE;AGE;POP|2021;M;15-19;1200|2021;F;85 ou +;34", {}, BOTH),
    "Statistics Canada, by quarter": (
        "Population estimates|Geography,Q4 2020,Q1 2021,Q3 2021|Northland 5 (map),7,8,9",
        {"day": "07-01"},
        {"population Northland 2021 total total 9 07-01"},
    ),
    "Statistics Canada, life table": (
        "REF_DATE,Age group,Element,VALUE|2019/2021,0 years,Dying between age x and x+1 (qx),0.004|"
        "2019/2021,0 years,Deaths between age x and x+1 (dx),400|"
        "2019/2021,0 years,Error at age x (m.e.(qx)),0.001",
        {},
        {"qx 2020 total 0 0.004"},
    ),
    "Istat, SDMX": (
        "DATAFLOW,DATA_TYPE,SEX,AGE,MARITAL_STATUS,TIME_PERIOD,OBS_VALUE,NOTE_SEX,UNIT_MULT|"
        "IT1:1_1(1.0),JAN,1,Y15-19,99,2021,1.2,,3|IT1:1_1(1.0),JAN,2,Y_GE85,99,2021,34,,|"
        "IT1:1_1(1.0),JAN,2,Y_GE85,1,2021,4,,",
        {},
        BOTH,
    ),
    "Istat, life table": (
        "Anno,Età,Sopravviventi,Decessi,Probabilità di morte (per mille)|2021,0,100000,300,3.0|"
        "2021,1,99700,20,0.2",
        {},
        {"qx 2021 total 0 0.003", "qx 2021 total 1 0.0002"},
    ),
    "Istat, with moves between towns": (
        "Anno;Comune;Nati vivi;Immigrati da altro comune|2021;Borgo;5;12",
        {},
        {"births Borgo 2021 total total 5"},
    ),
    "CDC life table, of the sex in its title": (
        '"Life table for females: Somewhere, 2021"|Age (years),qx|0,0.005|1,0.001',
        {},
        {"qx 2021 female 0 0.005", "qx 2021 female 1 0.001"},
    ),
    "US Census Bureau, components": (
        "NAME,POPESTIMATE2020,POPESTIMATE2021,BIRTHS2020,BIRTHS2021,INTERNATIONALMIG2021,"
        "NETMIG2021|Upstate,900,930,5,20,3,10",
        {},
        {f"population Upstate {x} 07-01" for x in ("2020 total total 900", "2021 total total 930")}
        | {"births Upstate 2020 total total 20", "net_migration Upstate 2020 total total 3"},
    ),
}


@pytest.mark.parametrize("office", LAYOUTS)
def test_layouts(rows_of, office):
    text, options, rows = LAYOUTS[office]
    assert rows_of(*text.split("|"), **options) == rows


@pytest.mark.parametrize(
    ("ages", "labels"),
    [
        ((0, 0), "unter 1 Jahr|Moins d'un an|Menos de 1 ano|0 jaar|0 år|< 1 year|.Under 1 year"),
        ((7, 7), "7-Jährige|7 ans|7 anni|7 anos|7 years²|07 (1)|7 years [note 3]"),
        (
            (5, 9),
            "5 bis unter 10 Jahre|5 à 9 ans|5 tot 10 jaar|5 t/m 9|da 5 a 9 anni|5 to 9 years 2",
        ),
        ((90, NO_LIMIT), "ab 90|90 ans ou plus|90 e oltre|90 ou mais|90 år og over|90 -"),
    ],
)
def test_ages_in_other_languages(ages, labels):
    labels = labels.split("|")
    assert {x: parse_age(x) for x in labels} == dict.fromkeys(labels, ages)


def test_groups_that_end_where_the_next_starts():
    assert parse_ages(["0-1", "1-5", "5-10", "10+"]) == [(0, 0), (1, 4), (5, 9), (10, NO_LIMIT)]
    assert parse_ages(["0-4", "5-9", "10-14", "0-14"])[1] == (5, 9)


def test_a_raised_digit_is_no_part_of_a_number(rows_of):
    assert rows_of("year,births", "2020¹,512²") == {"births 2020 total total 512"}


def test_the_age_999_is_a_total_only_if_it_is_large_enough(rows_of):
    lines = "year,age,births", "2020,20,50", "2020,21,60"
    assert len(rows_of(*lines, "2020,999,110")) == 2
    assert "births 2020 total unknown 3" in rows_of(*lines, "2020,999,3")


def test_ages_at_the_start_of_the_year(saved):
    def survivors(age):  # Gompertz's law
        return np.exp(-3e-4 * np.expm1(0.1 * age))

    middles = survivors(np.array([0, *np.arange(91) + 0.5]))
    risks = zip(["birth", *range(90)], 1 - middles[1:] / middles[:-1], strict=True)
    table = read(saved("year,age,qx", *(f"2020,{age},{qx:.12f}" for age, qx in risks)))
    ages = np.arange(2, 89)
    expected = 1 - survivors(ages + 1) / survivors(ages)
    np.testing.assert_allclose(table["value"][ages], expected, rtol=1e-4)
    counts = [f"2020,{age},{x}" for age, x in [("-1 year", 9), (0, 4), (1, 2), (2, 6), ("3+", 8)]]
    assert read(saved("year,age,deaths", *counts))["value"].tolist() == [11, 3, 4, 11]


@pytest.mark.parametrize(
    "content",
    [
        b"year,births,deaths\n" + b"2020,5,6\n" * 1_500_000,
        b'{"value": [' + b"5," * 4_000_000,
    ],
    ids=["csv", "json"],
)
def test_a_file_past_the_limits_is_refused_unread(saved, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 2_500_000)
    monkeypatch.setattr("stochpop.data.reading.sources.load_bytes", pytest.fail)
    with pytest.raises(StochpopError, match="limit of 2,500,000 values"):
        read(saved(gzip.compress(content, 1)))


@pytest.mark.parametrize(
    ("text", "regions"),
    [
        ("State,Births|Upstate,1|Georgia,2|Downstate,3", "Upstate|Georgia|Downstate"),
        ("STATE,NAME,Births|0,United States,3|1,Upstate,1|2,Georgia,2", "US|Upstate|Georgia"),
        ("State,Births|France,1|Georgia,2|Atlantis,3|Peru,4", "FR|GE|Atlantis|PE"),
        (
            "COUNTY,STNAME,CTYNAME,Births|1,Up,Elm,1|2,Down,Elm,2|3,Down,Oak,3",
            "Elm (Up)|Elm (Down)|Oak",
        ),
        ("Codice comune,Comune,Nati|01,Rio,1|02,Rio,2|03,Lago,3", "Rio (01)|Rio (02)|Lago"),
        ("region,births|Stand,1|Fonte,2|Elm,3|Source,a register", "Stand|Fonte|Elm"),
    ],
)
def test_places_with_namesakes(saved, text, regions):
    assert set(read(saved(*text.split("|")), year=2020)["region"]) == set(regions.split("|"))


def test_wonder_says_below_the_table_what_it_is_of(saved):
    query = "Sex: Female", "States: Upstate (01)", "Year/Month: 2021", "ICD-10 Codes: A00 (Cholera)"
    lines = "Notes,Age,Deaths", ",1-4 years,5", "---", "Query Parameters:", *query, "Group By: Age"
    table = read(saved(*lines, "Show Totals: True"))
    assert table.iloc[0].tolist() == ["deaths", "Upstate", 2021, "female", "1-4", 5]
    assert table.attrs["notes"] == ["The file is limited to 'ICD-10 Codes: A00 (Cholera)'."]


def test_parts_are_added_only_if_all_are_there(rows_of):
    months = [f"2020;{month};2" for month in calendar.month_name[1:]]
    assert rows_of("year;;births", *months, "2021;May;9") == {"births 2020 total total 24"}
    states = [f"2020;{x};2" for x in ("ogifta", "gifta", "skilda", "änkor/änklingar")]
    assert rows_of("år;civilstånd;döda", *states) == {"deaths 2020 total total 8"}
    for lines in (["year;month;births", *months[1:]], ["år;civilstånd;döda", *states[1:]]):
        with pytest.raises(StochpopError, match="no total"):
            rows_of(*lines)


def test_real_deaths_stay_beside_qx_and_counts_are_never_pooled(rows_of):
    assert len(rows_of("year,age,deaths,qx", "2020,0,41,0.003", "2020,1,3,0.0002")) == 4
    with pytest.raises(StochpopError, match="not a year"):
        rows_of("year,deaths", "2019-2021,5")


def test_choosing_a_measure_does_not_move_its_years():
    whole, births = (read(case(17), day="06-30", measure=x) for x in (None, "births"))
    assert births["year"].tolist() == whole["year"][whole["measure"] == "births"].tolist()


def test_a_subject_area_is_no_measure(saved):
    head = 'CHARSET="ANSI";SUBJECT-AREA="Population";CONTENTS="Movers";STUB="year";'
    with pytest.raises(StochpopError, match="does not say what it measures"):
        read(saved(head, 'VALUES("year")="2020";', "DATA=5;"))


def test_the_day_of_a_month_is_told(saved):
    assert "first day" in read(saved("time,population", "2020M01,5")).attrs["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "Population, part 2|year,value|2020,5",
        "Population and its evolution|year,value|2020,5",
        "Population of the Isle of Man|year,value|2020,5",
        "Segundo cuadro: población|año,valor|2020,5",
        "Población en el marco 2|año,valor|2020,5",
        "year,state,land,population|2020,final,55,5|2021,provisional,56,",
        "year,type,population|2020,K,5|2021,W,",
    ],
)
def test_words_of_other_languages_leave_a_table_alone(rows_of, text):
    assert rows_of(*text.split("|")) == {"population 2020 total total 5"}


def test_what_is_not_asked_for_cannot_fail(rows_of):
    lines = "Population on 1 January", "year,population,births", "2020,1.234,5", "Source,,2021"
    assert rows_of(*lines, measure="births") == {"births 2020 total total 5"}


def test_a_countrys_code_among_many_regions_is_still_that_country(rows_of):
    places = [f"EL{n}" for n in range(30, 45)]
    lines = (f"{place},2020,5" for place in (*places[:7], "EL", *places[7:]))
    assert "births GR 2020 total total 5" in rows_of("geo,year,births", *lines)
