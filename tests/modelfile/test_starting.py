"""Starting a model: a copy, INE's tables of an edition, or whatever data there are."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year, reference, spain_totals, stochpop_command, tidy

import stochpop
from stochpop.modelfile import starting
from stochpop.modelfile.files import write_files

PYRAMID = pd.read_csv(ROOT / "models/ine-2026/population.csv")
COUNTS = PYRAMID["value"].to_numpy(float).reshape(2, 101)


def five_year_groups(scale=1.0):
    labels = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
    groups = np.round(scale * np.add.reduceat(COUNTS, range(0, 90, 5), axis=1))
    return pd.DataFrame(
        {"year": 2026, "age": labels, "population men": groups[0], "population women": groups[1]}
    )


def started(folder, *data, **options):
    options = {"region": None, "base_year": None, "until": None} | options
    write_files(starting.from_data(list(data), folder, **options).model.files, folder)
    model = stochpop.load(folder)
    return model, " ".join(model.project().notes)


def test_a_copy_is_the_same_model_and_replaces_nothing(tmp_path):
    command = ["new", tmp_path / "mine", "--from", "ine-2026"]
    assert stochpop_command(*command).returncode == 0
    for path in (ROOT / "models/ine-2026").iterdir():
        assert (tmp_path / "mine" / path.name).read_bytes() == path.read_bytes()
    again = stochpop_command(*command)
    assert again.returncode == 1
    assert "left alone" in again.stderr


def test_ine_2024_comes_out_of_its_own_tables(tmp_path):
    tables = reference("national/ine_projection_2024")
    done = stochpop_command("new", tmp_path / "model", "--data", *tables.iterdir())
    assert done.returncode == 0, done.stderr
    model = stochpop.load(tmp_path / "model")
    assert (model.base_year, model.horizon) == (2024, 2074)
    for path in (tmp_path / "model").glob("*.csv"):
        assert (
            pd.read_csv(path)
            .query("measure in ['population', 'births', 'deaths'] and year > 2024")
            .empty
        )

    # The answer is read apart from stochpop's readers.
    theirs = np.zeros((51, 2, 101))
    for series in json.loads((tables / "36643_population_sex_age.json").read_text("utf-8-sig")):
        sex, *_, age = (item["Nombre"] for item in series["MetaData"])
        if sex != "Total" and age[0].isdigit():
            for point in series["Data"]:
                theirs[point["Anyo"] - 2024, int(sex == "Mujeres"), int(age.split()[0])] = point[
                    "Valor"
                ]
    ours = model.project().population()["central"].to_numpy().reshape(theirs.shape)
    np.testing.assert_allclose(ours.sum(axis=(1, 2)), theirs.sum(axis=(1, 2)), rtol=0.0005)
    np.testing.assert_allclose(ours[..., :90], theirs[..., :90], rtol=0.01)


@pytest.mark.slow
def test_rates_are_derived_from_counts_by_age(tmp_path):
    model, assumed = started(tmp_path, reference("national/spain_observed.csv"))
    assert (model.base_year, model.horizon) == (2025, 2075)
    history = pd.read_csv(tmp_path / "history.csv").set_index(["measure", "sex", "year"])["value"]
    # The deaths by age of 2024 include non-residents, unlike those of earlier years.
    published = spain_totals(1990, 2024).query("measure in ['tfr', 'e0']")
    for row in published.itertuples():
        tolerance = 0.01 if row.measure == "tfr" else 0.05
        assert history[row.measure, row.sex, row.year] == pytest.approx(row.value, abs=tolerance)
    forecast = model.forecast(500)
    assert by_year(forecast, "population")["q50"][2026] == pytest.approx(49_590_099, rel=0.003)
    assert by_year(forecast, "births")["q50"][2025] == pytest.approx(321_164, rel=0.03)
    assert by_year(forecast, "deaths")["q50"][2025] == pytest.approx(446_982, rel=0.03)
    assert "default centre" in assumed


@pytest.mark.slow
def test_five_year_groups_and_totals_alone_make_a_model(tmp_path):
    totals = spain_totals(2000, 2026).query("measure in ['population', 'births', 'deaths']")
    model, assumed = started(tmp_path, five_year_groups(), totals, region="Spain", until=2040)
    for words in ("split into single ages", "85+", "inferred from the total", "less births plus"):
        assert words in assumed
        assert words in (tmp_path / "model.toml").read_text()
    first = model.forecast(200).indicators().query("year == 2026").set_index("indicator")["central"]
    assert first["population"] == pytest.approx(49_590_099, abs=20)
    assert first["tfr"] == pytest.approx(1.11, abs=0.05)
    assert first["deaths"] == pytest.approx(447_000, rel=0.02)
    assert first["net_migration"] == pytest.approx(550_000, rel=0.15)


@pytest.mark.slow
def test_pyramids_and_rates_imply_migration_and_a_scenario_joins_the_history(tmp_path):
    pyramids = pd.read_csv(ROOT / "models/ine-2026/history_pyramids.csv").query("year < 2020")
    rates = spain_totals(1990, 2008).query("measure in ['tfr', 'e0']")
    scenario = tidy(("tfr", 2097, 2.28))
    model, _ = started(tmp_path, pyramids, rates, scenario, until=2010)
    net = pd.read_csv(tmp_path / "history.csv").query("measure == 'net_migration'")
    assert net["value"].item() == pytest.approx(777_107, rel=0.05)
    assert by_year(model.project(), "tfr")["central"].tolist() == pytest.approx([1.39, 1.40])


def test_a_country_of_high_fertility_and_mortality_gets_a_fan(tmp_path):
    model, assumed = started(tmp_path, ROOT / "notebooks/made_up_country.csv")
    forecast = model.forecast(2000)
    assert np.isfinite(forecast.to_xarray().isel(year=slice(-1)).to_array()).all()
    tfr, e0 = (by_year(forecast, name)["central"] for name in ("tfr", "e0_female"))
    assert (tfr.diff().dropna() < 0).all() and (e0.diff().dropna() > 0).all()
    history = pd.read_csv(tmp_path / "history.csv").query("measure == 'tfr'")["value"]
    assert tfr.iloc[0] == pytest.approx(history.iloc[-1], rel=0.03)
    # Child mortality falls faster than that of the old, as it has everywhere.
    first, last = (model.project().schedules(year)[1].lx[1] for year in tfr.index[[0, -1]])
    assert (1 - last[5]) / (1 - first[5]) < (1 - last[85] / last[80]) / (1 - first[85] / first[80])
    assert "world's usual rates by age" in assumed


@pytest.mark.slow
def test_a_village_with_empty_cells_works(tmp_path):
    rates = tidy(
        ("tfr", 2015, "total", 1.4),
        ("e0", 2015, "male", 79),
        ("e0", 2015, "female", 84),
        columns=["measure", "year", "sex", "value"],
    )
    village = five_year_groups(2e-6)
    village.iloc[:2, 2:] = 0
    model, assumed = started(tmp_path, village, rates, until=2040)
    assert "centre is zero" in assumed
    cells = model.forecast(200).population()
    assert (cells.select_dtypes(float) >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([spain_totals(2000, 2026)], "no population by sex and age"),
        ([five_year_groups()], "say nothing of e0_male"),
        ([pd.concat([five_year_groups().assign(region=x) for x in ("FR", "IT")])], "--region"),
    ],
)
def test_what_is_lacking_is_named(tmp_path, data, message):
    with pytest.raises(stochpop.StochpopError, match=message):
        started(tmp_path, *data)
