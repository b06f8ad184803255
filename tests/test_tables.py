"""Age groups, events, life tables, the workbook, and fans around a scenario."""

import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import by_year, copy_model, stochpop_command

import stochpop
from stochpop import StochpopError
from stochpop.cli.help import EXAMPLES
from stochpop.report import workbook

AGES = "0-15,16-66,67+"


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(500)


@pytest.fixture(scope="module")
def regions():
    return stochpop.load("example-regions").forecast(200)


def test_age_groups_have_the_quantiles_of_each_draws_sums(forecast, regions):
    for result, place in ((forecast, forecast), (regions, regions.region("seaboard"))):
        table = result.age_groups(AGES)
        assert list(table) == list(result.population())
        table = table[table["region"] == place.indicators()["region"][0]]
        for sex in ("female", "total"):
            rows = table.query("age == '16-66' and sex == @sex")
            wanted = place.headcount(16, 66, sex=sex).quantile(0.9, "draw")
            np.testing.assert_allclose(rows["q90"], wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        ("0-15,15-64", "0-15 and 15-64 overlap"),
        ("65+,80+", r"65\+ and 80\+ overlap"),
        ("0-15,,67+", "'' is not an age group"),
        ("young", "'young' is not an age group"),
        ("20-15", "ends before it starts"),
        ("90-104", "too old"),
    ],
)
def test_wrong_age_groups_are_named(forecast, ages, message):
    with pytest.raises(StochpopError, match=message):
        forecast.age_groups(ages)


def test_events_add_up_to_the_indicators(forecast, regions):
    net = stochpop.load("calvet-2009").project(until=2020)
    assert set(net.events()["measure"]) == {"births", "deaths", "net_migration"}
    for result in (forecast, regions, regions.region("coast"), net):
        sums = result.events().groupby(["region", "year", "measure"])["central"].sum()
        stated = result.indicators().set_index(["region", "year", "indicator"])["central"]
        np.testing.assert_allclose(sums, stated[sums.index], rtol=1e-9, atol=1e-6)
    births = forecast.events().query("measure == 'births' and year == 2026")
    assert births.set_index("age")["central"].idxmax() in ("33", "34", "35")


def test_life_tables_are_the_scenarios_and_the_draws(forecast):
    table = forecast.life_table(2050).set_index(["measure", "sex", "age"])
    np.testing.assert_allclose(table.loc["lx", "central"], forecast.schedules(2050)[1].lx.ravel())
    for age, name in (("0", "e0_female"), ("65", "e65_female")):
        wanted = by_year(forecast, name).loc[2050, ["central", "q10", "q90"]].astype(float)
        np.testing.assert_allclose(
            table.loc["ex", "female", age][wanted.index].astype(float), wanted
        )
    draws = forecast.to_xarray().sel(year=2050)
    np.testing.assert_allclose(draws.e0, 0.514663 * draws.e0_male + 0.485337 * draws.e0_female)


def test_a_cohort_lives_through_the_tables_of_its_years(model, forecast):
    projection, alive, lived = model.project(), 1.0, 0.0
    for age in range(65, 100):  # it spends half of each age in each of two years
        lx = [projection.schedules(2026 + age - 65 + x)[1].lx[0] for x in (0, 1)]
        survivors = alive * np.mean([x[age + 1] / x[age] for x in lx])
        alive, lived = survivors, lived + (alive + survivors) / 2
    lived += alive * float(projection.schedules(2061)[1].ex[0, 100])
    cohort, period = (by_year(projection, x)["central"] for x in ("cohort_e65_male", "e65_male"))
    assert cohort[2026] == pytest.approx(lived, abs=0.02) and (cohort > period + 0.3).all()
    held = model.project(scenario="constant-mortality")
    np.testing.assert_allclose(
        *(by_year(held, x)["central"] for x in ("cohort_e65_male", "e65_male"))
    )
    sooner = model.forecast(500, until=2030).to_xarray().cohort_e65_male[:, :-1]
    np.testing.assert_allclose(sooner, forecast.to_xarray().cohort_e65_male[:, :4], rtol=1e-12)


def test_a_fan_around_a_scenario_is_that_of_a_model_with_its_keys(model, tmp_path):
    around = model.forecast(500, scenario="constant-fertility")
    folder = copy_model("ine-2026", tmp_path / "m", append='\n[adjust]\nfertility = "constant"\n')
    pd.testing.assert_frame_equal(
        around.indicators(), stochpop.load(folder).forecast(500).indicators()
    )
    assert "around the scenario constant-fertility" in around._repr_html_()
    closed = stochpop.load("example-regions").forecast(200, scenario="zero-migration")
    assert by_year(closed.region("coast"), "immigration")["q90"].max() == 0


def test_the_workbook_is_for_people(tmp_path, monkeypatch):
    folder = copy_model("example-regions", tmp_path / "m", ('"Valley"', '"=1+1"'))
    forecast = stochpop.load(folder).forecast(200)
    monkeypatch.setattr(workbook, "MOST_ROWS", 6000)
    forecast.save(tmp_path / "out", lang="es", ages=AGES, excel=True, report=False)
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    assert book.sheetnames[:3] == ["Notas", "Indicadores", "Grupos de edad"]
    notes = " ".join(x[0] or "" for x in book["Notas"].values)
    assert "no cabe en una hoja: véase population.csv" in notes and "inventado" in notes
    sheet = book["Indicadores"]
    assert [x.value for x in sheet[1]][5:] == list(range(2025, 2041)) and sheet.freeze_panes == "F2"
    row = next(
        x
        for x in sheet.rows
        if (x[0].value, x[4].value) == ("valley", "Estimación intermedia (mediana)")
    )
    assert (row[1].value, row[1].data_type, row[-1].number_format) == ("=1+1", "s", "#,##0")
    assert row[-1].value == pytest.approx(
        by_year(forecast.region("valley"), "population")["q50"][2040]
    )


def test_the_command_writes_tables_alone_for_scripts(tmp_path):
    options = "--draws", 500, "--ages", AGES, "--no-report", "--scenario", "low", "--out", "out"
    done = stochpop_command("run", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    record = json.loads((tmp_path / "out/run.json").read_text("utf-8"))
    assert {"age_groups.csv", "events.csv", "draws.nc"} < set(record["files"])
    assert not [x for x in record["files"] if x.endswith((".html", ".png"))]
    assert record["scenario"] == "low" and "Tables: out" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"), [(["--ages", "0-9,5+"], "overlap"), (["--scenario", "lwo"], "'low'")]
)
def test_mistakes_are_told_before_any_sampling(tmp_path, options, message):
    done = stochpop_command("run", *options, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr and "Projecting" not in done.stderr


def test_help_has_groups_and_examples_and_the_shell_completes():
    from typer.testing import CliRunner

    from stochpop.cli.commands import app

    for command in EXAMPLES:
        text = CliRunner().invoke(app, [command, "--help"]).output
        assert f"Example: stochpop {command}" in text and "<bool>" not in text
    assert "The forecast" in CliRunner().invoke(app, ["run", "--help"]).output
    asked = {"_STOCHPOP_COMPLETE": "complete_bash", "COMP_WORDS": "stochpop run ine-2026-"}
    done = subprocess.run(
        [sys.executable, "-m", "stochpop"],
        env=os.environ | asked | {"COMP_CWORD": "2"},
        capture_output=True,
        text=True,
    )
    endings = "municipalities", "planning", "provinces", "provinces-birthplace"
    assert done.stdout.split() == [f"ine-2026-{x}" for x in endings]


def test_notebooks_show_summaries_in_which_text_stays_text(tmp_path, regions):
    model = stochpop.load(copy_model("example-regions", tmp_path / "m", ("A made-up", "<i>A")))
    assert "&lt;i&gt;A country" in model._repr_html_() and "5 regions" in model._repr_html_()
    assert "Coast has" in regions.region("coast")._repr_html_()


def test_age_indicators_have_their_past(forecast, regions):
    def points(result, name, label="Observed"):
        lines = result.plot_fan(name).get_lines()
        (line,) = (x for x in lines if x.get_label() == label)
        return line.get_marker(), list(np.array(line.get_xdata())[line.get_markevery()])

    assert points(forecast.derive("old", from_age=80), "old") == ("o", [2007, 2008, 2020])
    assert points(regions.region("coast"), "share_65_plus", "Estimated from the data") == (
        "o",
        [2025],
    )
