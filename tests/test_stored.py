"""What a released version saved must open in every later one. Never rewrite the stored files."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year

import stochpop

STORED = ROOT / "tests/stored"
# Nothing here runs NUTS, whose path turns on the last digit. Forecasts continue the stored samples
# with NumPy's random numbers, so only rounding differs between machines.
VALUES = ["central", "q025", "q10", "q25", "q50", "q75", "q90", "q975"]


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "rows", "draws"),
    # The third has a prior of its own, a row by age, a second series and a condition.
    # The fourth has groups, a likelihood of its own, a share as data and a derived indicator.
    # The fifth has the errors of its scenario and its base, smoothed ages, and departures.
    [
        ("fit-format-1", 7, 2000),
        ("fit-format-2", 2, 2000),
        ("fit-format-3", 5, 300),
        ("fit-format-4", 1, 100),
        ("fit-format-5", 2, 100),
        ("planning-format-5", 1, 100),  # another scenario, a view and uncertain weights
    ],
)
def test_a_fit_forecasts_as_it_did(tmp_path, name, rows, draws):
    model = stochpop.load(STORED / name)
    assert (model.base_year, model.horizon, len(model.checks())) == (2026, 2032, rows)
    forecast = model.forecast(draws=draws, seed=0)
    then = pd.read_csv(STORED / name / "indicators.csv")
    now = forecast.indicators().merge(then[["year", "indicator"]])
    np.testing.assert_allclose(now[VALUES], then[VALUES], rtol=1e-8)
    forecast.save(tmp_path / "again", report=False)
    again = stochpop.load(tmp_path / "again")
    assert again.checks().equals(model.checks())
    assert again.forecast(draws).indicators().equals(forecast.indicators())


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "draws"),
    [
        ("regions-format-1", 200),
        ("regions-format-2", 100),
        ("regions-format-3", 100),  # of `made_up_regions`: small, and without moves
        ("foreign-format-3", 300),
        pytest.param("regions-format-4", 50, marks=pytest.mark.slow),  # with groups
    ],
)
def test_regions_and_groups_forecast_as_they_did(name, draws):
    then = pd.read_csv(STORED / name / "indicators.csv")
    until = json.loads((STORED / name / "run.json").read_text("utf-8"))["until"]
    now = stochpop.load(STORED / name).forecast(draws, until=until).indicators()
    rows = then[["region", "year", "indicator"]].merge(now)
    np.testing.assert_allclose(rows[VALUES], then[VALUES], rtol=1e-8, atol=1e-6)


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_a_fit_in_single_precision_forecasts_as_it_did(tmp_path):
    forecast = stochpop.load(STORED / "fit-format-7").forecast(2002, until=2028)
    then = pd.read_csv(STORED / "fit-format-7/indicators.csv")
    assert forecast._outcome.ensemble.is_single
    np.testing.assert_allclose(forecast.indicators()[VALUES], then[VALUES], rtol=1e-4)
    forecast.save(tmp_path / "again", report=False)
    again = stochpop.load(tmp_path / "again").forecast(2002, until=2028)
    assert again.indicators().equals(forecast.indicators())


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_towns_forecast_as_they_did():
    """They fill their parent, and one of them has districts and a housing plan."""
    then = pd.read_csv(STORED / "towns-format-6/indicators.csv")
    now = stochpop.load(STORED / "towns-format-6").forecast(20, until=2031, region="highlands")
    pd.testing.assert_frame_equal(now.indicators(), then, check_dtype=False, rtol=1e-6, atol=1e-5)


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_a_fit_has_the_revision_that_it_had():
    found = stochpop.load(STORED / "planning-format-5").forecast(100).revision()
    then = pd.read_csv(STORED / "planning-format-5/revision.csv")
    pd.testing.assert_frame_equal(found, then, check_dtype=False, rtol=1e-4, atol=1e-2)


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_conditions_of_format_1_are_met_as_they_were(tmp_path):
    record = shutil.copytree(STORED / "fit-format-1", tmp_path / "out") / "run.json"
    given = [{"indicator": "net_migration", "year": 2030, "low": 1e5, "high": 2e5}]
    record.write_text(json.dumps(json.loads(record.read_text("utf-8")) | {"given": given}))
    last = by_year(stochpop.load(record.parent).forecast(200), "population").loc[2032]
    then = [49_961_004.804, 50_573_511.317, 51_163_763.800]  # from commit cd5df38
    assert last[["q10", "q50", "q90"]].tolist() == pytest.approx(then, rel=1e-8)


@pytest.fixture
def copied(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / name)


@pytest.mark.parametrize("name", ["draws.nc", "observations.csv", "model/model.toml", "run.json"])
@pytest.mark.parametrize("harm", ["cut", "changed", "gone"])
def test_a_harmed_file_that_a_result_is_loaded_from_is_named(copied, name, harm):
    path = (folder := copied("fit-format-5")) / name
    content = path.read_bytes()
    if harm == "gone":
        path.unlink()
    elif harm == "cut":
        path.write_bytes(content[: content.rindex(b"\n", 0, len(content) - 2) + 1])
    else:
        path.write_bytes(content.replace(b"2032", b"2031", 1).replace(b"2026", b"2027", 1) + b" ")
    with pytest.raises(stochpop.StochpopError, match=path.name):
        stochpop.load(folder)


@pytest.mark.parametrize("name", ["fit-format-1", "fit-format-3"])
@pytest.mark.parametrize("other", ["fit-format-4/draws.nc", "fit-format-4/run.json"])
def test_other_draws_and_damaged_ones_are_refused(copied, name, other):
    shutil.copy(STORED / other, (folder := copied(name)) / "draws.nc")
    with pytest.raises(stochpop.StochpopError, match=r"draws\.nc"):
        stochpop.load(folder)


def test_a_cut_table_of_supplied_rows_is_refused(model, tmp_path):
    people = pd.read_csv(ROOT / "models/ine-2026/population.csv")
    more = stochpop.load("ine-2026", data=people.assign(value=people["value"] * 1.02))
    more.project(until=2027).save(tmp_path / "out", report=False)
    path = tmp_path / "out/supplied.csv"
    path.write_text("".join(path.read_text().splitlines(True)[:100]))
    with pytest.raises(stochpop.StochpopError, match=r"supplied\.csv is not the file"):
        stochpop.load(tmp_path / "out")


def test_notes_in_output_tables_and_other_line_ends_do_not_stop_the_loading(copied):
    folder = copied("fit-format-3")
    with (folder / "indicators.csv").open("a") as file:
        file.write("Checked for the board\n")
    (folder / "notes.txt").write_text("mine")
    rows = folder / "observations.csv"
    rows.write_bytes(rows.read_bytes().replace(b"\n", b"\r\n"))
    assert len(stochpop.load(folder).checks()) == 5
