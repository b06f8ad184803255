"""Hypotheses are hidden, and got back from the populations that they gave."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import by_year, copy_model, reference, stochpop_command, tidy

import stochpop
from stochpop import StochpopError

SHORT = ("horizon = 2076", "horizon = 2036")
FLAT = ('immigration = "hypotheses.csv"', "immigration = 1000000")
OF_SCENARIO = "\n[scenarios.own]\nmigration = { immigration = 700000 }\n"


def paths(model):
    table = model.project().indicators()
    return table.pivot(index="year", columns="indicator", values="central").iloc[:-1]


def worst(model, true):
    """The largest relative error of each indicator."""
    return (paths(model) / true - 1).abs().max()


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hidden") / "m"
    return stochpop.load(copy_model("ine-2026", folder, SHORT, FLAT, append=OF_SCENARIO))


@pytest.fixture(scope="module")
def totals(model):
    people = by_year(model.project(until=2036), "population")["central"]
    return tidy(*(("population", year, value) for year, value in people.items()))


@pytest.fixture(scope="module")
def recovery(hidden, totals):
    return hidden.recover(totals, ["immigration"])


def test_one_path_comes_back_from_the_totals(model, recovery):
    np.testing.assert_allclose(recovery.figures["after"], recovery.figures["published"], rtol=1e-4)
    assert worst(recovery.model, paths(model)[:10])["immigration"] < 0.01
    notes = " ".join(recovery.model.project().notes)
    assert "2027-2036: immigration. Meeting those figures is therefore no test" in notes
    assert "do not settle" not in notes and "Other rows of population were not used" in notes


def test_a_scenario_that_states_the_path_is_rid_of_its_change(recovery):
    own = by_year(recovery.model.project(scenario="own"), "immigration")["central"]
    np.testing.assert_allclose(own, 700_000)


@pytest.mark.parametrize(
    ("free", "times", "message"),
    [
        (["tfrr"], 1, "unknown hypothesis 'tfrr'. Did you mean 'tfr'"),
        (["net_migration"], 1, "For this model, unknown hypothesis 'net_migration'"),
        ("tfr", 1, "must be a list"),
        (["tfr"], 1e-3, "is far from the model's. Is the unit wrong"),
    ],
)
def test_mistakes_are_named(hidden, totals, free, times, message):
    with pytest.raises(StochpopError, match=message):
        hidden.recover(totals.assign(value=times * totals["value"]), free)


def test_figures_of_other_years_are_refused(hidden, totals):
    with pytest.raises(StochpopError, match="no population of ES in 2027-2036"):
        hidden.recover(totals.assign(year=totals["year"] + 50), ["tfr"])


@pytest.mark.slow
def test_the_command_gives_the_changes_of_ine_2020(tmp_path):
    folder = copy_model("ine-2020", tmp_path / "m")
    text = (folder / "model.toml").read_text("utf-8")
    (folder / "model.toml").write_text(text.partition("\n# From `stochpop recover`")[0], "utf-8")
    data, free = (
        reference("national/ine_projection_2020_to_2035.csv"),
        "immigrant-ages,immigrant-sex",
    )
    done = stochpop_command(
        "recover", folder, "--data", data, "--free", free, "--out", tmp_path / "o"
    )
    assert done.returncode == 0, done.stderr
    assert "therefore no test" in (tmp_path / "o/report.html").read_text("utf-8")
    found = pd.read_csv(tmp_path / "o/indicators.csv")
    shipped = by_year(stochpop.load("ine-2020").project(), "population")["central"]
    np.testing.assert_allclose(by_year(found, "population")["central"], shipped, rtol=2e-4)


@pytest.mark.slow
@pytest.mark.study
def test_the_inputs_of_ine_2024_come_back(tmp_path):
    tables = reference("national/ine_projection_2024")
    true = paths(stochpop.new(tmp_path, list(tables.iterdir()), until=2039))
    by_age = stochpop.read(tables / "36643_population_sex_age.json").query("2024 < year <= 2039")
    text = (tmp_path / "model.toml").read_text("utf-8")
    guesses = {"tfr": 1.4, "e0_male": 80, "e0_female": 85, "immigration": 9e5, "emigration": 5e5}
    for name, value in guesses.items():
        text = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", text)
    (tmp_path / "model.toml").write_text(text, "utf-8")
    hidden = stochpop.load(tmp_path)
    errors = worst(hidden.recover(by_age, list(guesses)).model, true)
    assert errors[["tfr", "e0_male", "e0_female"]].max() < 0.01 and errors["net_migration"] < 0.03
    assert worst(hidden, true)[["tfr", "net_migration"]].min() > 0.2
    # Totals cannot tell a birth from an arrival.
    totals = by_age.groupby(["measure", "year"], as_index=False)["value"].sum()
    notes = hidden.recover(totals, ["tfr", "immigration"]).model.project().notes
    assert "do not settle the TFR" in " ".join(notes)
