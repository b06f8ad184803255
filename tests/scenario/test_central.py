"""The deterministic projection against INE's published results."""

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, ROOT, by_year, copy_model, tidy

import stochpop


def published(name):
    path = REFERENCE.parent / "published" / name
    if not path.exists():
        pytest.skip(f"INE's {name} is not beside the reference data")
    return pd.read_csv(path)


def test_ine_2026_totals_births_and_deaths(model):
    totals, projection = published("ine2026_totals.csv").set_index("year"), model.project()
    tolerances = {"population": 0.002, "births": 0.015, "deaths": 0.015, "emigration": 1e-9}
    for name, tolerance in tolerances.items():
        theirs = totals[name.replace("population", "population_jan1")].dropna()
        np.testing.assert_allclose(by_year(projection, name)["central"], theirs, rtol=tolerance)


def test_ine_2026_cells_in_2041(model):
    theirs = published("ine2026_population.csv").query("year == 2041")
    ours = model.project().population().query("year == 2041")["central"].to_numpy()
    young = theirs["age"] < 90
    np.testing.assert_allclose(ours[young], theirs["population"][young], rtol=0.02)


def test_ine_2026_peak_and_end(model):
    population = by_year(model.project(), "population")["central"]
    assert population[2026] == pytest.approx(49_590_099, abs=20)
    assert population.max() == pytest.approx(54_583_249, rel=0.002)
    assert population[2076] == pytest.approx(52_972_994, rel=0.002)


def test_projected_counts_are_never_an_input():
    for path in (ROOT / "models/ine-2026").glob("*.csv"):
        table = pd.read_csv(path)
        assert table.query("measure == 'population' and year > 2026").empty
        assert table.query("measure in ['births', 'deaths'] and year > 2025").empty


def test_the_hypotheses_are_met(model):
    given = pd.read_csv(ROOT / "models/ine-2026/hypotheses.csv")
    projection = model.project()
    for (measure, sex), rows in given.groupby(["measure", "sex"]):
        name = f"e0_{sex}" if measure == "e0" else measure
        np.testing.assert_allclose(by_year(projection, name)["central"], rows["value"], rtol=1e-9)


def test_a_projection_has_no_quantiles_and_stops_when_asked(model):
    table = model.project(until=2030).indicators()
    assert table.filter(regex="^q").isna().all(axis=None)
    assert by_year(table, "population").index[-1] == 2030
    assert by_year(table, "births").index[-1] == 2029


def test_without_migration_only_births_and_deaths_count(model):
    table = model.project(scenario="zero-migration").indicators()
    central = table.pivot(index="year", columns="indicator", values="central")
    assert (central[["immigration", "emigration", "net_migration"]].dropna() == 0).all(axis=None)
    natural = (central["births"] - central["deaths"]).dropna()
    np.testing.assert_allclose(np.diff(central["population"]), natural, rtol=1e-9)


def test_net_migration_of_either_sign_and_a_beta_curve(tmp_path):
    folder = copy_model(
        "ine-2026",
        tmp_path / "net",
        ('method = "gross"', 'method = "net"\nnet_migration = { 2026 = 300000, 2036 = -100000 }'),
        ('method = "schedules"', 'method = "beta"\nmean_age = 32.5'),
    )
    projection = stochpop.load(folder).project()
    net = by_year(projection, "net_migration")["central"]
    np.testing.assert_allclose(net[[2026, 2031, 2075]], [300_000, 100_000, -100_000])
    mean_age = by_year(projection, "mean_age_at_childbearing")["central"]
    np.testing.assert_allclose(mean_age, 32.5, atol=0.01)
    assert by_year(projection, "immigration").empty
    assert any("net_migration is last given for 2036" in note for note in projection.notes)


def test_data_supply_a_base_population_that_the_model_lacks(tmp_path):
    folder = copy_model("ine-2026", tmp_path / "bare", ('table = "population.csv"', ""))
    with pytest.raises(stochpop.StochpopError, match=r"needs the population .* --data"):
        stochpop.load(folder)
    base = pd.read_csv(folder / "population.csv").assign(value=1e5)
    projection = stochpop.load(folder, data=[base, tidy(("births", 2027, 3e5))]).project()
    assert by_year(projection, "population")["central"][2026] == pytest.approx(202e5)
    assert any("NOT used" in note for note in projection.notes)


@pytest.mark.parametrize("row", [("population", 2025, 49_128), ("births", 2025, 321)])
def test_a_supplied_history_in_thousands_is_refused(row):
    with pytest.raises(stochpop.StochpopError, match=f"{row[0]} in 2025.*not thousands"):
        stochpop.load(data=tidy(row)).project()


def test_emigration_is_met_although_the_oldest_cohorts_are_nearly_empty(tmp_path):
    folder = copy_model(
        "ine-2026", tmp_path / "model", ('e0_male = "hypotheses.csv"', "e0_male = 60")
    )
    emigration = by_year(stochpop.load(folder).project(), "emigration")["central"]
    assert emigration[[2026, 2073]].tolist() == pytest.approx([734_043, 556_135])
