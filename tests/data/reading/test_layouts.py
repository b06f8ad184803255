"""Layouts that are told by their shape, and what a user can do about labels that are not known."""

import json
import re

import pytest
from helpers import CASES, copy_model, stochpop_command

import stochpop
from stochpop import StochpopError
from stochpop.data.given import read_data
from stochpop.data.reading import read
from stochpop.data.reading.labels.dates import Period, parse_period

PEOPLE, BIRTHS = {"measure": "population"}, {"measure": "births"}


def case(name):
    (path,) = (x for x in CASES.glob(f"{name}_*") if "events" not in x.name)
    return path


def sums(table, by):
    return table.groupby(by)["value"].sum().round(6).to_dict()


def notes(table):
    return " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "options", "by", "expected"),
    [
        ("25", {}, "age", {"0": 90, "1-14": 20, "15-64": 300, "65+": 1590}),
        ("25", {"measure": "deaths"}, "year", {2023: 2000}),
        ("26", {}, "year", {2022: 210, 2023: 215}),
        ("29", {}, "region", {"Łąkowo": 202, "Říčkov": 223}),
        ("29", {"region": "Łąkowo"}, "year", {2021: 100, 2022: 102}),
        ("30", {}, "measure", {"immigration": 780, "emigration": 220}),
        ("30", {"measure": "immigration"}, "measure", {"immigration": 780}),
        ("32a", BIRTHS, "age", {"0-19": 22, "20-34": 1390, "35+": 590}),
        ("32b", {}, "age", {"0": 9, "1-64": 151, "65+": 840}),
        ("32c", {}, "age", {"0-64": 800, "65+": 195, "unknown": 5}),
        ("32d", PEOPLE, "sex", {"male": 500, "female": 500}),
        ("33a", {}, ["year", "day"], {(2021, "07-01"): 998.5, (2022, "07-01"): 1005}),
        ("33b", PEOPLE, ["year", "day"], {(2021, "07-01"): 998, (2022, "07-01"): 1005}),
        ("34a", {}, "region", {"Northshire": 600, "Southshire": 400}),
        ("34b", PEOPLE | {"rename": {"zone_id": "region"}}, "region", {"1": 500, "2": 900}),
        ("35", {}, "region", {"Valnord": 1000, "Valsud": 520}),
        ("35", {"region": "Valsud"}, "sex", {"male": 255, "female": 265}),
        ("36", {"year": 2022}, "sex", {"male": 503, "female": 503}),
        ("37a", {}, "year", {2021: 998, 2022: 1005}),
        ("37b", {"sex": "male"}, "age", {"0": 0.004, "1": 0.001}),
        ("37b", {"sex": "female", "measure": "qx"}, "age", {"0": 0.003, "1": 0.00075}),
        ("38", BIRTHS | {"year": 2021}, "sex", {"male": 520, "female": 490}),
        ("39", PEOPLE, "sex", {"male": 50_000, "female": 50_000}),
        ("40", {"measure": "asfr"}, "year", {2021: 0.4, 2022: 0.38}),
        ("40", {"measure": "tfr"}, "year", {2021: 2.0, 2022: 1.9}),
        ("41", PEOPLE, "age", {"0-64": 1604, "65+": 402}),
        ("43", {"year": 2021}, "measure", {"population": 1000, "births": 12, "deaths": 10}),
        ("44", {}, "year", {2022: 1008, 2023: 1016}),
        ("45", {}, "year", {2020: 3520}),
    ],
)
def test_each_case_has_its_right_answer(name, options, by, expected):
    assert sums(read(case(name), **options), by) == expected


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("30", {"measure": "immigration", "select": {"direction": "outward"}}, "holds emigration"),
        ("34b", PEOPLE, "split by 'zone_id'.*--rename zone_id=region"),
        ("40", {}, "does not say what it measures"),
    ],
)
def test_a_case_that_is_in_doubt_stops(name, options, cause):
    with pytest.raises(StochpopError, match=cause):
        read(case(name), **options)


def test_a_missing_age_is_noted():
    assert "such as 41 in population in 2024" in notes(read(case("42")))


@pytest.mark.parametrize(
    "lines",
    [
        ("Deaths", "Age,2023", "Neonatal,90", "1-64,320", "65+,1590"),
        ("Deaths", "Year,Neonatal,1-64,65+", "2023,90,320,1590"),
        ("Deaths", "Year,Lactantes,1-14,15-44,45-64,65+", "2023,90,20,100,200,1590"),
        ("Item,2023", "Deaths of babies,90", "Deaths 1-64,320", "Deaths 65+,1590"),
    ],
)
def test_what_may_be_people_of_a_missing_age_stops_and_can_be_renamed(saved, lines):
    with pytest.raises(StochpopError, match="is not an age") as refusal:
        read(saved(*lines))
    label = re.search(r"rename=\{'(.*)': 'AGE'\}", str(refusal.value))[1]
    with pytest.raises(StochpopError):  # the placeholder is no guess
        read(saved(*lines), rename={label: "AGE"})
    new = "deaths 0" if "babies" in label else "0"
    assert sums(read(saved(*lines), rename={label: new}), "year") == {2023: 2000}
    ignored = read(saved(*lines), rename={label: "ignore"})
    assert sums(ignored, "year") == {2023: 1910}
    assert f"{label!r} (90)" in notes(ignored)


@pytest.mark.parametrize("options", [{}, {"measure": "deaths"}])
def test_a_row_that_is_left_out_is_told_with_its_count(saved, options):
    lines = "Deaths", "Age,2022,2023", "0-64,400,410", "65+,1500,1590", "Neonatal,40,50"
    assert "'Neonatal' (2 values, 90 in all)" in notes(read(saved(*lines), **options))


@pytest.mark.parametrize(
    ("lines", "rename", "expected"),
    [
        (("year,sex,births", "2020,Мужчины,5"), {"Мужчины": "male"}, "births 2020 male total 5"),
        (("year,births", "R2,5"), {"R2": "2020"}, "births 2020 total total 5"),
        (("year,births", "2019,geheim", "2020,5"), {"geheim": "n/a"}, "births 2020 total total 5"),
        (("year,syntyneet_x", "2020,5"), {"syntyneet_x": "births"}, "births 2020 total total 5"),
        (
            ("measure,year,value", "nati_x,2020,5"),
            {"nati_x": "births"},
            "births 2020 total total 5",
        ),
    ],
)
def test_every_refusal_of_a_label_proposes_rename(saved, rows_of, lines, rename, expected):
    if "syntyneet_x" not in rename:  # that one asks for the measure
        with pytest.raises(StochpopError, match="--rename"):
            read(saved(*lines))
    assert rows_of(*lines, rename=rename) == {expected}


def test_renaming_a_number_leaves_the_values_alone(rows_of):
    lines = "year,sex,deaths", "2020,0,1", "2020,1,0", "2021,0,7"
    assert rows_of(*lines, rename={"0": "male", "1": "female"}, year=2020) == {
        "deaths 2020 male total 1",
        "deaths 2020 female total 0",
    }


def test_labels_can_be_swapped(rows_of):
    found = rows_of("year,sex,deaths", "2020,M,1", "2020,F,2", rename={"M": "F", "F": "M"})
    assert found == {"deaths 2020 female total 1", "deaths 2020 male total 2"}


@pytest.mark.parametrize(
    "lines",
    [
        ("Deaths", "Age,2023", "Early,5", "Late,5", "1+,90"),
        ("Deaths", "Year,Early,Late,1+", "2023,5,5,90"),
    ],
)
def test_counts_under_one_new_name_add_up_even_if_they_are_equal(saved, lines):
    table = read(saved(*lines), rename={"Early": "0", "Late": "0"})
    assert sums(table, "age") == {"0": 10, "1+": 90}
    assert "Added up" in notes(table)


@pytest.mark.parametrize(
    ("rename", "cause"),
    [
        ({"Infants": "0"}, "no label or heading 'Infants'.*Did you mean 'Infant'"),
        ({"Infant": ""}, "needs an old label and a new one"),
        (["Infant=0"], "must map"),
    ],
)
def test_a_rename_that_can_have_no_effect_is_refused(rename, cause):
    with pytest.raises(StochpopError, match=cause):
        read(case("25"), rename=rename)


def test_rename_works_in_the_command_after_a_path_and_in_a_model_file(tmp_path):
    path = tmp_path / "deaths.csv"
    path.write_text("Jaro,Aĝo,Mortoj\n2024,Beboj,900\n2024,>=1,430000\n", encoding="utf-8")
    pairs = "Jaro=year", "Aĝo=age", "Mortoj=deaths", "Beboj=0", ">=1=1+"
    printed = stochpop_command("convert", path, *(y for x in pairs for y in ("--rename", x)))
    assert printed.stdout.splitlines()[1:] == [
        "deaths,,2024,total,0,900",
        "deaths,,2024,total,1+,430000",
    ]
    (table,) = read_data(f"{path}:" + ",".join(f"rename={x}" for x in pairs)).tables
    assert table["value"].sum() == 430_900

    keys = '\n[reading."pop.csv"]\nrename = { "Kiom" = "value" }\n'
    folder = copy_model("ine-2026", tmp_path / "m", ('"population.csv"', '"pop.csv"'), append=keys)
    text = (folder / "population.csv").read_text(encoding="utf-8")
    (folder / "pop.csv").write_text(text.replace("value", "Kiom", 1), encoding="utf-8")
    assert stochpop.load(folder).base_year == 2026


@pytest.mark.parametrize(
    ("title", "second", "by", "expected"),
    [
        ("Deaths by age, men", "Women", "sex", {"male": 3, "female": 7}),
        ("Male deaths by age in the county", "Women", "sex", {"male": 3, "female": 7}),
        ("Deaths, males", "Deaths, females", "sex", {"male": 3, "female": 7}),
        ("Deaths\nSoria", "Teruel", "region", {"P42": 3, "P44": 7}),
    ],
)
def test_the_first_block_takes_its_label_from_the_title(saved, title, second, by, expected):
    lines = title, "Age,2020", "0-64,1", "65+,2", "", second, "Age,2020", "0-64,3", "65+,4"
    assert sums(read(saved(*lines)), by) == expected


@pytest.mark.parametrize("groups", [",Men,,,Women,,", ",,Men,,,Women,", ",,,Men,,,Women"])
def test_a_heading_may_stand_anywhere_above_its_group(saved, groups):
    lines = "Deaths", groups, "Year,0-14,15-64,65+,0-14,15-64,65+", "2020,1,2,3,10,20,30"
    assert sums(read(saved(*lines)), "sex") == {"male": 6, "female": 60}


def test_bars_within_labels_do_not_separate_columns(saved):
    text = case("41").read_text(encoding="utf-8").replace(";", ",")
    assert sums(read(saved(text)), "year") == {2021: 1000, 2022: 1006}


def test_blocks_may_have_other_years(saved):
    lines = "Deaths", "Age,2020,2021", "0-64,1,2", "65+,1,2", "Age,2022,2023", "0-64,3,4", "65+,3,4"
    assert sums(read(saved(*lines)), "year") == {2020: 2, 2021: 4, 2022: 6, 2023: 8}


def test_a_sign_in_a_heading_is_part_of_its_age(saved):
    table = read(saved("year,deaths <1,deaths 1-84,deaths >=85", "2020,1,2,3"))
    assert sums(table, "age") == {"0": 1, "1-84": 2, "85+": 3}


def test_quarters_are_read_by_their_first_days_unless_told(saved):
    path = saved("Population", "Date,Value", *(f"2021Q{x},{x}" for x in range(1, 5)))
    assert sums(read(path), "year") == {2021: 1}
    assert "--day 12-31" in notes(read(path))
    assert sums(read(path, day="12-31"), "year") == {2022: 4}


@pytest.mark.parametrize(
    ("remark", "year"),
    [("Note: figures as at 31 December.", 2022), ("Note: borders as of 31 December 2020.", 2021)],
)
def test_a_footnote_may_name_the_day(saved, remark, year):
    assert sums(read(saved("Year,Population", "2021,5", remark)), "year") == {year: 5}


@pytest.mark.parametrize(
    ("label", "period"),
    [("2020-A1", Period(2020)), ("2024.06", Period(2024, 6, years=0)), ("2021년", Period(2021))],
)
def test_decorated_years(label, period):
    assert parse_period(label) == period


def pc_axis(place, encoding, head="", unit="persons"):
    text = (
        f'{head}MATRIX="x";TITLE="Population";UNITS="{unit}";STUB="region";HEADING="year";\n'
        f'VALUES("region")="{place}";VALUES("year")="2021";\nDATA=\n12;'
    )
    return text.encode(encoding)


@pytest.mark.parametrize(
    ("place", "encoding", "head"),
    [
        ("Шумен", "cp1251", 'CODEPAGE="windows-1251";'),
        ("Šiauliai", "cp1257", 'CODEPAGE="windows-1257";'),
        ("Łąkowo", "iso8859-2", 'CODEPAGE="iso-8859-2";'),
        ("Logroño centro", "utf-8", 'CODEPAGE="iso-8859-15";'),
        ("Vall d\u2019en Bas", "cp1252", 'CHARSET="ANSI";'),
        ("St Mary\u2019s", "cp1252", ""),
        ("Almería norte", "mac_roman", ""),
    ],
)
def test_the_letters_of_a_pc_axis_file(saved, place, encoding, head):
    assert set(read(saved(pc_axis(place, encoding, head)))["region"]) == {place}


def test_the_encoding_can_be_given(saved):
    path = saved("region,year,births\nŘíčkov,2020,5\n".encode("cp1250"))
    assert set(read(path, encoding="windows-1250")["region"]) == {"Říčkov"}
    with pytest.raises(StochpopError, match="encoding must be"):
        read(path, encoding="hex")


@pytest.mark.parametrize(
    ("unit", "people"), [("hundreds", 1200), ("ten thousand persons", 120_000), ("thousands", 12e3)]
)
def test_units_of_a_pc_axis_file(saved, unit, people):
    assert read(saved(pc_axis("Here", "ascii", unit=unit)))["value"].tolist() == [people]


@pytest.mark.parametrize("power", [0, 1, 2, 3, 4, 6, 9])
def test_every_multiplier_of_sdmx(saved, power):
    path = saved("DATAFLOW,geo,TIME_PERIOD,OBS_VALUE,UNIT_MULT", f"X:Y(1),ES,2020,1.5,{power}")
    assert read(path, **PEOPLE)["value"].tolist() == [1.5 * 10**power]


def test_rows_that_sdmx_deletes_are_no_data(saved):
    head = "STRUCTURE,STRUCTURE_ID,ACTION,geo,TIME_PERIOD,OBS_VALUE"
    rows = ("I,ES,2020-A1,5", "D,ES,2021-A1,6", "R,ES,2022-A1,7", "D,ES,2023-A1,")
    table = read(saved(head, *(f"dataflow,X:Y(1),{x}" for x in rows)), **BIRTHS)
    assert sums(table, "year") == {2020: 5, 2022: 7}
    assert "deletes: 'D' (6)" in notes(table)


@pytest.mark.parametrize("source", [{}, {"source": "Statistics Examplia"}])
def test_the_places_of_json_stat_keep_their_labels(saved, source):
    places = {"index": ["g1", "g2"], "label": {"g1": "Northshire", "g2": "Southshire"}}
    dimension = {"geo": {"category": places}, "time": {"category": {"index": ["2020"]}}}
    document = {"label": "Births", "id": ["geo", "time"], "size": [2, 1], "dimension": dimension}
    table = read(saved(json.dumps(document | source | {"value": [3, 4]})))
    assert sums(table, "region") == {"Northshire": 3, "Southshire": 4}


def test_the_lock_of_an_open_workbook_names_the_workbook(tmp_path):
    (tmp_path / "~$people.xlsx").write_bytes(b"\x06Office" + b" " * 100)
    with pytest.raises(StochpopError, match=r"[/\\]people\.xlsx is open in Excel"):
        read(tmp_path / "~$people.xlsx")


AGED = "Age,2020", "0-64,1", "65+,2"


@pytest.mark.parametrize(
    ("lines", "by", "expected"),
    [
        # Blocks, below and beside one another.
        (
            ("Population", "Males", *AGED, "Note: new", "Females", "Number", *AGED),
            "sex",
            {"male": 3, "female": 3},
        ),
        (
            ("Population", *AGED, "Deaths", "Total", *AGED),
            "measure",
            {"population": 3, "deaths": 3},
        ),
        (
            ("Deaths 2020", "Age,Men,,Age,Men", "0-14,1,,45-64,4", "15-44,2,,65+,8"),
            "year",
            {2020: 15},
        ),
        (
            (
                "Deaths 2020",
                "Males,,Females,",
                "Age,Value,Age,Value",
                "0-64,1,0-64,4",
                "65+,2,65+,8",
            ),
            "sex",
            {"male": 3, "female": 12},
        ),
        (
            ("Deaths", "Age,2020", ",Males", *AGED[1:], ",Females", "0-64,3", "65+,4"),
            "sex",
            {"male": 3, "female": 7},
        ),
        (
            (
                "Deaths",
                "Age,2020",
                "Total males,3",
                *AGED[1:],
                "Total females,7",
                "0-64,3",
                "65+,4",
            ),
            "sex",
            {"male": 3, "female": 7},
        ),
        (("Births", *AGED, "Marriages", "Age,2021", *AGED[1:]), "year", {2020: 3}),
        # Some people beside the total of all.
        (
            ("Deaths 2020", "Age,Total,Visitors,", ",,Men,Women", "0-64,100,3,2", "65+,200,1,4"),
            "year",
            {2020: 300},
        ),
        (
            ("Country,Area,Year,Births", "Chile,Total,2020,9", "Chile,Urban,2020,7"),
            "region",
            {"CL": 9},
        ),
        (
            ("Births by age of father", "Age,2020", "Total,5", "15-29,2", "30+,3"),
            "age",
            {"total": 5},
        ),
        # Units.
        (("Year,Births", "2020,2", "Unit: thousands"), "year", {2020: 2000}),
        (("Year,Births", "2020,2000", "Note: rounded to thousands"), "year", {2020: 2000}),
        (("Year,Births", ",'000", "2020,2.5"), ["year", "age"], {(2020, "total"): 2500}),
        (("Population of the hundreds of Kent", "Year,Value", "2020,2"), "year", {2020: 2}),
        (("Fertility rates per 100 women", "Age,2020", "15-29,5", "30-49,7"), "year", {2020: 0.12}),
        # Days and years.
        (
            (
                "Item,2020",
                "Population at the beginning of year,5",
                "Population at the end of year,6",
            ),
            "year",
            {2020: 5, 2021: 6},
        ),
        (("Migration in the year ending June", "Year,Immigration", "2020,5"), "year", {2019: 5}),
        (
            ("Year,Population", "2020,5", "Note: age refers to age at 31 December"),
            "year",
            {2020: 5},
        ),
        # Words that mean something else here.
        (("year,births,annual average", "2020,5,4"), "measure", {"births": 5}),
        (("Births 2020", "Region,15-29,30-44,45-49,Twins", "North,4,5,1,2"), "year", {2020: 10}),
        (
            ("Gestorbene", "Alter,2020", "bis 84 Jahre,1", "85 Jahre und älter,2"),
            "age",
            {"0-84": 1, "85+": 2},
        ),
    ],
)
def test_layouts_that_invite_a_misreading(saved, lines, by, expected):
    assert sums(read(saved(*lines)), by) == expected


@pytest.mark.parametrize(
    "lines",
    [
        ("Population in thousands", *AGED, "Population (persons)", "Age,2021", *AGED[1:]),
        ("Population (thousands)", *AGED, "Deaths", *AGED),
        ("Births", *AGED, "Deaths", "In thousands", "Age,2021", *AGED[1:]),
        ("Tourism", "year,arrivals,departures", "2020,5,4"),
        ("Births, extracted on 12 March 2024", "Age,Value", *AGED[1:]),
    ],
)
def test_tables_whose_meaning_is_in_doubt_are_refused(saved, lines):
    with pytest.raises(StochpopError):
        read(saved(*lines))


def test_a_code_is_renamed_in_one_column_and_a_number_can_mark_a_gap(saved):
    path = saved("year,sex,age,deaths", "2020,1,0,5", "2020,1,1,-99", "2020,3,1,1")
    with pytest.raises(StochpopError, match="COLUMN:1=male"):
        read(path, rename={"1": "male"})
    table = read(path, rename={"sex:1": "male", "3": "female", "-99": "n/a"})
    assert sums(table, ["sex", "age"]) == {("male", "0"): 5, ("female", "1"): 1}
    with pytest.raises(StochpopError, match="no label or heading '5'"):
        read(path, rename={"5": "6"})


def test_a_column_without_a_total_is_added_up_on_request(saved):
    path = saved("year,kind,kind_name,deaths", "2020,a,Town,5", "2020,b,Farm,5")
    with pytest.raises(StochpopError, match="add-up"):
        read(path)
    assert sums(read(path, rename={"kind": "add-up"}), "year") == {2020: 10}
