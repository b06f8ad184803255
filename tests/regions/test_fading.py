"""Regions without moves, on a made-up country whose rates are known."""

import re

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, by_year, stochpop_command
from made_up_regions import REGIONS, YEARS, grouped, rates_of, simulated, with_parents

import stochpop
from stochpop.data.given import read_data
from stochpop.inference import backtesting_regions
from stochpop.inference.past_forecast import PastForecast
from stochpop.regions import fading
from stochpop.scenario import starting_values

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
LEAVES, UNTIL = list(REGIONS), 2028
STATED = {"tfr": 1.42, "e0_male": 79.5, "e0_female": 84, "net_migration": 0}


def built(folder, *data):
    """With the whole's paths stated, so that only a forecast needs a fit."""
    stochpop.new(folder, [*data, rates_of("AT")], whole="AT", until=UNTIL)
    text = (folder / "model.toml").read_text("utf-8")
    for name, value in STATED.items():
        text = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", text)
    (folder / "model.toml").write_text(text + QUICK_SAMPLER, "utf-8")
    return stochpop.load(folder)


def central(model, name):
    rows = model.project().indicators().query("indicator == @name")
    return rows.pivot(index="year", columns="region", values="central")


@pytest.fixture(scope="module")
def truth():
    return simulated(years=range(YEARS[0], UNTIL + 1))


@pytest.fixture(scope="module")
def past(truth):
    return {key: x for key, x in truth.items() if key[1] in YEARS}


@pytest.fixture(scope="module")
def model(past, tmp_path_factory):
    return built(tmp_path_factory.mktemp("regions") / "model", grouped(past))


def beyond_whole(model):
    rates = 1000 * central(model, "net_migration") / central(model, "population")
    return rates[LEAVES].sub(rates["AT"], axis=0).dropna()


def test_fertility_and_the_ages_of_migration_come_from_the_cohorts(model, truth):
    tfr = central(model, "tfr").loc[2023]
    np.testing.assert_allclose(tfr[LEAVES], [x[1] for x in REGIONS.values()], atol=0.04)
    for code in ("AT111", "AT122"):
        cells = model.project().region(code).population().query("year == @UNTIL")["central"]
        found = cells.to_numpy().reshape(2, -1)
        # Without migration by age, those aged 20-34 would be those aged 15-29 now.
        real, ours, unmoved = (
            x[:, ages].sum() / x[:, ages.start + 20 : ages.stop + 20].sum()
            for x, ages in (
                (truth[code, UNTIL], slice(20, 35)),
                (found, slice(20, 35)),
                (truth[code, 2023], slice(15, 30)),
            )
        )
        of_all = [sum(truth[x, y] for x in LEAVES) for y in (2023, UNTIL)]
        drift = (of_all[1][:, 20:35].sum() / of_all[1][:, 40:55].sum()) / (
            of_all[0][:, 15:30].sum() / of_all[0][:, 35:50].sum()
        )
        assert abs(np.log(ours * drift / real)) < abs(np.log(unmoved * drift / real)) / 2
    notes = " ".join(model.project().notes)
    assert "common pool" in notes and "cohorts' changes" in notes


def test_net_migration_starts_from_the_recent_and_fades(model):
    rates = beyond_whole(model)
    assert rates["AT111"].iloc[0] < -3 and rates["AT122"].iloc[0] > 1
    assert (rates["AT111"].diff().dropna() > 0).all()


def test_a_long_history_sets_where_it_fades_to():
    recent, none = np.full((4, 1), 10.0), np.zeros(1)
    alone, after_losses, after_gains = (
        fading.migration_ahead(x, none, np.zeros(len(x) + 30))[:, 0]
        for x in (recent, *(np.vstack([np.full((20, 1), y), recent]) for y in (-10, 10)))
    )
    assert min(alone[0], after_losses[0]) > 8
    assert after_losses[-1] < 0 < alone[-1] < after_gains[-1] < 10


def test_the_fertility_of_a_few_births_leans_on_the_parents():
    few, many = fading.fertility_ahead(np.full((3, 2), 30.0), np.array([50.0, 1.0]), 1)[0]
    assert few < 5 and many > 27


def test_years_apart_do_as_well_as_consecutive_ones(model, past, tmp_path):
    apart = built(tmp_path / "m", grouped({k: x for k, x in past.items() if k[1] in (2019, 2023)}))
    np.testing.assert_allclose(beyond_whole(apart), beyond_whole(model), atol=0.6)


def test_a_change_of_boundary_is_not_migration(model, past, tmp_path):
    moved = {("AT122", 2023): past["AT122", 2023] - past["AT121", 2023] / 4}
    moved |= {("AT121", 2023): 1.25 * past["AT121", 2023]}
    changed = built(tmp_path / "m", grouped(past | moved))
    assert "not for migration: AT121 (2022)" in " ".join(changed.project().notes)
    assert abs(beyond_whole(changed) - beyond_whole(model))["AT121"].max() < 25


def test_a_parents_life_expectancy_serves_its_regions(past, tmp_path):
    lives = [rates_of(x).query("measure == 'e0'") for x in ("AT11", "AT12", "AT21")]
    lives[0]["value"] -= 2
    births = pd.DataFrame({"measure": ["births"], "region": "AT11", "year": 2022, "value": 2000})
    model = built(tmp_path / "m", grouped(with_parents(past)), *lives, births)
    e0 = central(model, "e0_female").loc[2023]
    assert e0["AT121"] - e0["AT111"] == pytest.approx(2, abs=0.2)
    assert "births are given only for larger regions" in " ".join(model.project().notes)


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(3000)


def log_shares(forecast, code):
    people = (x.to_xarray().population.sel(year=UNTIL) for x in (forecast.region(code), forecast))
    logs = np.log(np.divide(*people)).to_numpy()
    return (logs - logs.mean()) / logs.std()


@pytest.mark.slow
def test_every_draw_adds_up_and_the_regions_of_a_parent_err_together(forecast, tmp_path):
    cells = [forecast.region(code).pyramids(UNTIL) for code in LEAVES]
    np.testing.assert_allclose(sum(cells), forecast.pyramids(UNTIL), rtol=1e-9)
    one, sibling, other = (log_shares(forecast, x) for x in ("AT111", "AT112", "AT212"))
    assert mc.mean(one * (sibling - other)).low > 0
    forecast.save(tmp_path / "out")
    assert not (tmp_path / "out/moves.csv").exists()
    again = stochpop.load(tmp_path / "out").forecast(50).region("AT111").to_xarray()
    assert again.equals(forecast.region("AT111").to_xarray().isel(draw=slice(50)))


@pytest.mark.slow
def test_villages_add_up_and_vary_by_chance_in_each_cohort(past, tmp_path):
    villages = built(tmp_path / "m", grouped({key: x / 300 for key, x in past.items()}))
    forecast = villages.forecast(400)
    cells = [forecast.region(code).pyramids(UNTIL) for code in LEAVES]
    np.testing.assert_allclose(sum(cells), forecast.pyramids(UNTIL), atol=1e-7)
    draws = forecast.region("AT111").to_xarray()
    growth = (draws.births - draws.deaths + draws.net_migration)[:, :-1]
    np.testing.assert_allclose(draws.population.diff("year"), growth, atol=1e-7)
    assert min(x.min() for x in cells) >= 0 and (draws.e0_male[:, :-1] < 110).all()
    # Two neighbouring cohorts share their rates, so only chance sets them apart.
    young = forecast.region("AT112").pyramids(2024).sel(sex="male", age=[25, 26])
    assert mc.sd(young.diff("age")[:, 0]).high > np.sqrt(2 * 0.05 * young.mean())
    births = by_year(forecast.region("AT122"), "births").loc[2023]
    assert births["q90"] - births["q10"] > 0.9 * 2.563 * np.sqrt(births["q50"])


@pytest.mark.slow
def test_the_commands_build_and_backtest_regions(truth, tmp_path):
    rates = [rates_of("AT", year) for year in YEARS]
    pd.concat([grouped(truth), *rates]).fillna({"age": "total"}).to_csv(
        tmp_path / "d.csv", index=False
    )
    options = "--data", "d.csv", "--whole", "AT", "--origins", 2023, "--draws", 100, "--out", "out"
    done = stochpop_command("backtest", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert len(scores) == 4 * (6 + 3) * 5 and set(scores["level"]) == {"region", "parent"}
    shares = scores.query("indicator == 'population_share'")
    assert (shares["q50"] - shares["observed"]).abs().sum() < shares["crps_baseline"].sum() / 2
    assert "by which constant shares missed" in (tmp_path / "out/report.html").read_text("utf-8")
    refused = stochpop_command("new", "m", "--data", "d.csv", cwd=tmp_path)
    assert refused.returncode == 1 and "--whole NAME" in refused.stderr


@pytest.mark.slow
def test_a_backtest_of_regions_takes_its_starting_values_as_exact(truth):
    """They are today's estimates, as the outcomes are. Errors would widen its bands unfairly."""
    given = read_data([grouped(truth), *(rates_of("AT", year) for year in YEARS)])
    state = backtesting_regions.as_it_was(given, PastForecast("AT", 2023, {}, 5, 0, 0), "AT")
    assert set(starting_values.errors(state.files).values()) == {0}
