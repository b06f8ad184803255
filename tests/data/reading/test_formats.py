"""Small files in each publisher's layout."""

import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from stochpop.data.reading import decode_text, read, read_table
from stochpop.support import limits
from stochpop.support.errors import StochpopError

PC_AXIS = """CHARSET="ANSI";
TITLE="Defunciones por "
"edad; y sexo";
STUB="Edad";
HEADING="Sexo","Periodo";
VALUES("Edad")="Menos de "
"65 años","65 y más años";
VALUES("Sexo")="Hombres","Mujeres";
VALUES("Periodo")="2020";
DATA=1.125 ".."
"-" 4.0E1;"""


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_pc_axis(rows_of):
    assert rows_of(PC_AXIS.encode("latin-1")) == {
        "deaths 2020 male 0-64 1.125",
        "deaths 2020 male 65+ 0",
        "deaths 2020 female 65+ 40",
    }


def test_ines_hierarchy_of_regions(rows_of):
    assert rows_of(
        "Total Nacional;Comunidades y Ciudades Autónomas;Provincias;Periodo;Total",
        "Total Nacional;;;2020;9.100",
        "Total Nacional;13 Madrid, Comunidad de;;2020;2.357",
        "Total Nacional;13 Madrid, Comunidad de;28 Madrid;2020;2.357",
        measure="births",
    ) == {
        "births ES 2020 total total 9100",
        "births C13 2020 total total 2357",
        "births P28 2020 total total 2357",
    }


def test_ines_life_table_is_per_thousand(rows_of):
    values = {"Riesgo de muerte": "0,45", "Defunciones teóricas": "44", "Esperanza de vida": "50,5"}
    lines = (f"30 años;{name};2020;{value}" for name, value in values.items())
    assert rows_of("Edad;Funciones;Periodo;Total", *lines) == {
        "qx 2020 total 30 0.00045",
        "e0 2020 total 30 50.5",
    }


def test_ines_dates_in_milliseconds_are_midnights_in_madrid(rows_of):
    points = [{"Fecha": 1577833200000, "Valor": 5.125}, {"Fecha": 1593554400000, "Valor": 6}]
    series = {"Nombre": "Total Nacional. Mujeres. 7 años. Población. Número. ", "Data": points}
    assert rows_of(json.dumps([series])) == {"population ES 2020 female 7 5.125"}


def test_eurostats_flags_open_group_and_two_age_definitions(rows_of):
    rows = {"Y_LT1": "5 bp\t:", "Y1": "6e\t: c", "Y_OPEN": "7 \t: ", "TOTAL": "18\t:"}
    assert rows_of(
        "agedef,age,unit,geo\\TIME_PERIOD\t2020 \t2021 ",
        *(f"COMPLET,{age},NR,EL\t{cells}" for age, cells in rows.items()),
        "REACH,TOTAL,NR,EL\t18\t20",
        "COMPLET,TOTAL,PC,EL\t100\t100",
        measure="immigration",
    ) == {
        "immigration GR 2020 total 0 5",
        "immigration GR 2020 total 1 6",
        "immigration GR 2020 total 2+ 7",
        "immigration GR 2021 total total 20",
    }


def test_eurostats_fertility_at_all_ages_is_the_tfr(rows_of):
    lines = (
        "DATAFLOW,age,geo,TIME_PERIOD,OBS_VALUE",
        "ESTAT:DEMO_FRATE(1.0),TOTAL:Total,UK:United Kingdom,2018,1.681",
        "ESTAT:DEMO_FRATE(1.0),Y30:30 years,UK:United Kingdom,2018,0.101",
    )
    assert rows_of(*lines) == {"tfr GB 2018 total total 1.681", "asfr GB 2018 total 30 0.101"}
    assert rows_of(*lines, measure="tfr") == {"tfr GB 2018 total total 1.681"}


@pytest.mark.parametrize("values", [{"3": 8, "0": 5}, [5, None, None, 8]])
def test_json_stat(rows_of, values):
    dimensions = {"geo": {"FR": 1, "IT": 0}, "time": ["2020", "2021"]}
    dataset = {
        "label": "Deaths by age and sex",
        "id": list(dimensions),
        "size": [2, 2],
        "dimension": {name: {"category": {"index": x}} for name, x in dimensions.items()},
        "value": values,
    }
    assert rows_of(json.dumps(dataset)) == {
        "deaths IT 2020 total total 5",
        "deaths FR 2021 total total 8",
    }


def test_hmd_titles_give_the_country_and_the_sex(rows_of):
    title = "Iceland, Life tables (period 1x1), Males\tLast modified: 01 Jan 2020"
    lines = "", "  Year  Age     qx    lx", "  2019  110+  1.000   3", "  2018  110+  .   ."
    assert rows_of(title, *lines) == {"qx IS 2019 male 110+ 1"}
    with pytest.raises(StochpopError, match="cohorts"):
        rows_of(title.replace("period", "cohort"), *lines)


def test_the_uns_periods_are_spread_over_their_years(rows_of):
    found = rows_of(
        "MidPeriod,Time,LocID,Location,Variant,Births", "2018,2015-2020,620,x,Medium,1.5"
    )
    assert found == {f"births PT {year} total total 300" for year in range(2015, 2020)}


def test_the_uns_mid_year_stocks_are_averaged(rows_of):
    rows = "620,Medium,2020,2020.5,9.5", "620,Medium,2021,2021.5,12.5", "620,High,2021,2021.5,99"
    found = rows_of("LocID,Variant,Time,MidPeriod,PopTotal", *rows)
    assert found == {"population PT 2021 total total 11000"}
    assert rows_of("LocID,Variant,Time,MidPeriod,PopTotal", *rows, day="07-01") == {
        "population PT 2020 total total 9500 07-01",
        "population PT 2021 total total 12500 07-01",
    }


def test_sheets_are_read_together_and_named_in_messages(rows_of, saved):
    sheets = {
        "Notas": [["Prepared in", 2021]],
        "Hombres": [["Año", "Defunciones"], [2020, 1.125]],
        "Mujeres": [["Año", "Defunciones"], [2020, 7]],
    }
    assert rows_of(workbook(**sheets)) == {
        "deaths 2020 male total 1.125",
        "deaths 2020 female total 7",
    }
    sheets["Mujeres"].append([2021, "few"])
    with pytest.raises(StochpopError, match="sheet 'Mujeres', cell B3: 'few'"):
        read(saved(workbook(**sheets)))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings(encoding):
    text = "Año;Población\n2020;Almería y Cataluña\n"
    assert decode_text(text.encode(encoding), "table") == text


def test_one_stray_byte_does_not_garble_the_rest():
    assert decode_text("Población ".encode() + "año".encode("cp1252"), "table") == "Población año"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PC_AXIS[:-6].encode(), "may be cut"),
        (PC_AXIS.replace("4.0E1", "forty").encode(), "line 11: has text"),
        (gzip.compress(b"year,births\n2020,5\n")[:-6], "damaged or cut"),
        (workbook(a=[["year"]])[:-30], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook"),
        (zipped(a="1", b="2"), "Unpack it"),
        (b'[{"Data": [{"Anyo": 20', "damaged or cut JSON"),
        (b'[{"Data": [{"Anyo": 2020}]}]', "'Nombre' is missing"),
        (b'{"status": "No puede mostrarse"}', "service's error"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"%PDF-1.7", "PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"Dear colleague\nhere it is\n", "no table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_get_a_message(saved, content, cause):
    with pytest.raises(StochpopError, match=rf"table\b.*{cause}"):
        read(saved(content))


def test_a_missing_file_and_a_folder_get_a_message(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(StochpopError, match="cannot be read"):
            read_table(path)


@pytest.mark.parametrize(
    ("limit", "wrap", "cause"),
    [
        ("MAX_TABLE_BYTES", bytes, "bytes"),
        ("MAX_TABLE_BYTES", gzip.compress, "bytes once decompressed"),
        ("MAX_TABLE_BYTES", lambda content: zipped(a=content), "bytes once decompressed"),
        ("MAX_TABLE_CELLS", bytes, "cells"),
        ("MAX_TABLE_VALUES", bytes, "values"),
    ],
)
def test_limits(saved, monkeypatch, limit, wrap, cause):
    path = saved(wrap(b"year,births\n" + b"2020,5\n" * 600))
    assert len(read(path)) == 1
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(StochpopError, match=f"limit of 500 {cause}"):
        read(path)


def test_a_stray_cell_in_a_far_corner_is_refused_before_it_takes_memory(saved):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = "x"
    book.save(content)
    with pytest.raises(StochpopError, match=r"limit of .* cells"):
        read(saved(content.getvalue()))
