"""Re-fitting through the projection."""

import shutil
from dataclasses import replace

import monte_carlo as mc
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import simulation_calibration
from helpers import QUICK_SAMPLER, by_year, copy_model, spain_totals, stochpop_command, tidy
from scipy import stats

import stochpop
from stochpop.data.given import read_data
from stochpop.inference import posing, sampler

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
POPULATION_ERROR = 0.0005  # the default sd of an observed total


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return copy_model("ine-2026", tmp_path_factory.mktemp("fit") / "quick", append=QUICK_SAMPLER)


@pytest.fixture(scope="module")
def quick(folder):
    return stochpop.load(folder)


@pytest.fixture(scope="module")
def high(quick):
    """The population of 2029 comes in 600,000 above the central scenario."""
    return by_year(quick.project(), "population")["central"][2029] + 600_000


@pytest.fixture(scope="module")
def saved(folder, high):
    out, data = folder.parent / "out", folder.parent / "new.csv"
    tidy(("population", 2029, round(high))).to_csv(data, index=False)
    done = stochpop_command("fit", folder, "--data", data, "--draws", 1000, "--out", out)
    assert done.returncode == 0, done.stderr
    assert "The data moved the middle estimate" in done.stdout
    return out


@pytest.fixture(scope="module")
def unfitted(quick):
    return quick.forecast(40_000, 1, until=2040).to_xarray()


def test_a_high_total_raises_past_migration_as_bayes_rule_says(quick, saved, high, unfitted):
    written = pd.read_csv(saved / "indicators.csv")
    np.testing.assert_allclose(
        written["central"], quick.project().indicators()["central"], rtol=1e-10
    )
    fitted = stochpop.load(saved)
    after, ess = fitted.forecast(4000, until=2040).to_xarray(), mc.effective_size(fitted)
    likelihood = stats.norm.pdf(high, unfitted.population.sel(year=2029), POPULATION_ERROR * high)
    low, middle, top = after.population.sel(year=2032).quantile([0.1, 0.5, 0.9]).to_numpy()
    quantities = [
        lambda x: x.population.sel(year=2029),
        lambda x: abs(x.population.sel(year=2029) - high),
        lambda x: x.net_migration.sel(year=slice(2028)).sum("year"),
        lambda x: x.population.sel(year=2040),
        lambda x: x.population.sel(year=2032) > middle,
        lambda x: (x.population.sel(year=2032) > low) & (x.population.sel(year=2032) < top),
    ]
    for of in quantities:
        mc.assert_agree(mc.mean(of(after), ess), mc.weighted_mean(of(unfitted), likelihood))
    migration = quantities[2]
    assert mc.mean(migration(after), ess).minus(mc.mean(migration(unfitted))).low > 0


def test_the_report_compares_before_and_after(saved, high, unfitted):
    check, fitted = pd.read_csv(saved / "checks.csv").iloc[0], stochpop.load(saved)
    samples = fitted.posterior().sizes["chain"] * fitted.posterior().sizes["draw"]
    for when, draws in (
        ("before", unfitted),
        ("after", fitted.forecast(4000, until=2029).to_xarray()),
    ):
        below = mc.mean(
            stats.norm.cdf(high, draws.population.sel(year=2029), POPULATION_ERROR * high)
        )
        # The check rests on at least as many draws as there are samples.
        error = np.sqrt(below.value * (1 - below.value) / samples)
        mc.assert_agree(mc.Estimate(check[f"{when}_percentile"] / 100, error), below)
    report = (saved / "report.html").read_text()
    assert all(x in report for x in ("Before and after", "Can the fitted model", "surprising"))
    assert (saved / "figures/before_and_after_net_migration.png").exists()


def test_a_saved_fit_forecasts_without_sampling(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(sampler, "nuts", None)
    monkeypatch.setenv("STOCHPOP_CACHE_DIR", str(tmp_path / "empty"))
    loaded = stochpop.load(shutil.copytree(saved, tmp_path / "moved"))
    written = pd.read_csv(saved / "indicators.csv")
    pd.testing.assert_frame_equal(loaded.forecast(1000).indicators(), written, rtol=1e-10)
    loaded.project().save(tmp_path / "moved")
    assert stochpop.load(tmp_path / "moved").checks().equals(loaded.checks())


@pytest.mark.slow
def test_a_saved_fit_takes_more_data_and_revisions(saved, high):
    more = tidy(
        ("tfr", 2028, 1.25, 0.002),
        ("tfr", 2025, 1.2, None),
        ("tfr", 2024, 1.15, None),
        columns=["measure", "year", "value", "sd"],
    )
    fitted = stochpop.load(saved).fit(more)
    forecast, ess = fitted.forecast(1000), mc.effective_size(fitted)
    draws = forecast.to_xarray()
    mc.assert_follows(draws.population.sel(year=2029), high, POPULATION_ERROR * high, ess)
    mc.assert_follows(draws.tfr.sel(year=2028), 1.25, 0.002, ess)
    # The year between lies on the way from the revised 1.2 to 1.25, and not from the former 1.11.
    between = mc.quantile(draws.tfr.sel(year=2026), 0.5, ess)
    assert between.high > 1.2 and between.low < 1.25
    assert any("1 new, and 1 revising" in note for note in forecast.notes)


@pytest.mark.slow
def test_a_failed_fit_leaves_the_earlier_result(saved, tmp_path):
    out = shutil.copytree(saved, tmp_path / "out")
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    tidy(("births", 2030, 340.2)).to_csv(tmp_path / "bad.csv", index=False)
    done = stochpop_command("fit", out, "--data", tmp_path / "bad.csv", "--out", out)
    assert done.returncode == 1
    assert "bad.csv, line 2" in done.stderr
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def test_a_damaged_or_edited_fit_is_refused(saved, tmp_path):
    out = shutil.copytree(saved, tmp_path / "out")
    (out / "draws.nc").write_bytes((out / "draws.nc").read_bytes()[:5000])
    with pytest.raises(stochpop.StochpopError, match="not a whole saved fit"):
        stochpop.load(out)
    (out / "model/model.toml").write_text((out / "model/model.toml").read_text() + "# edited")
    with pytest.raises(stochpop.StochpopError, match="has changed since"):
        stochpop.load(out)


@pytest.mark.slow
def test_earlier_observations_alone_revise_the_history(quick):
    forecast = quick.fit(tidy(("tfr", 2025, 1.0))).forecast(1000)
    # The next year starts from the revised value, and not from the scenario's.
    halfway = (1.0 + by_year(forecast, "tfr")["central"][2026]) / 2
    assert mc.quantile(forecast.to_xarray().tfr.sel(year=2026), 0.5).high < halfway
    assert any("before the base year" in note for note in forecast.notes)


@pytest.mark.slow
def test_a_recount_an_own_prior_and_another_series(quick, tmp_path):
    def step_change(years):
        return numpyro.sample("size", dist.HalfNormal(20)) * np.ones(len(years))

    data = tidy(
        ("population", 2026, "", 49_400_000),
        ("tfr", 2026, "", 1.1062 * np.exp(0.1)),
        ("immigration", 2026, "EM", 950_000),
        ("emigration", 2026, "EM", 335_000),
        columns=["measure", "year", "series", "value"],
    )
    fitted = quick.with_prior("tfr", step_change).fit(data)
    ess = mc.effective_size(fitted)
    mc.assert_follows(fitted.posterior()["tfr.own.size"].to_numpy().ravel(), 10, 1, ess)
    fitted.save(tmp_path / "out")
    loaded = stochpop.load(tmp_path / "out")
    forecast = loaded.forecast(1000)
    draws, tfr, arrivals = (
        forecast.to_xarray(),
        by_year(forecast, "tfr"),
        by_year(forecast, "immigration"),
    )
    mc.assert_follows(100 * np.log(draws.tfr.sel(year=2070) / tfr["central"][2070]), 10, 1, ess)
    mc.assert_follows(draws.population.sel(year=2026), 49.4e6, POPULATION_ERROR * 49.4e6, ess)
    assert arrivals["q50"][2026] == pytest.approx(arrivals["central"][2026], rel=0.08)
    with pytest.raises(stochpop.StochpopError, match="functions are not saved"):
        loaded.fit(tidy(("tfr", 2027, 1.2)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("births,2026,total,320000\nbirths,2026,total,330000", "line 3.*but.*line 2 gives 320,000"),
        ("births,2026,total,320000\nweddings,2026,total,5", "line 3.*weddings"),
        ("population,2027,total,50078.7", "line 2.*not thousands"),
        ("population,2027,male,24500.5", "line 2.*not thousands"),
        ("net_migration,2026,total,615", "line 2.*not thousands"),
        ("deaths,2019,total,418.7", "line 2.*not thousands"),
        ("population,2027,total,60210000", "line 2.*net_migration in 2026.*times the usual"),
        ("tfr,2026,total,1106", "line 2.*children per woman"),
        ("births,2076,total,350000", "line 2.*beyond the model's horizon"),
        (
            "population,2027,total,50e6\npopulation,2027,male,24e6\npopulation,2027,female,25e6",
            "line 2.*add up to 49,000,000",
        ),
        (
            "population,2027,total,48e6\nbirths,2026,total,324000\ndeaths,2026,total,450000\n"
            "net_migration,2026,total,600000",
            "(?s)contradict.*line 5: net_migration in 2026 is 600,000",
        ),
    ],
)
def test_bad_data_name_the_row(quick, tmp_path, rows, message):
    (tmp_path / "data.csv").write_text(f"measure,year,sex,value\n{rows}\n")
    with pytest.raises(stochpop.StochpopError, match=message):
        quick.fit(tmp_path / "data.csv")


@pytest.mark.slow
def test_a_doubtful_row_is_fitted_with_a_warning(quick, tmp_path):
    rows = tidy(("population", 2029, 53_000_000), ("population", 2028, 50_550_000))
    quick.fit(rows).save(tmp_path / "out")
    top = (tmp_path / "out/report.html").read_text().split("<h2>")[0]
    assert "Warning: population in 2029, 53,000,000" in top


@pytest.mark.slow
def test_a_far_worse_row_is_named_in_a_refusal_or_a_warning(quick):
    """Its shock lies near the bound between the two, on a side that depends on the mode found."""
    rows = tidy(("population", 2029, 59_000_000), ("population", 2028, 50_550_000))
    try:
        told = [x for x in quick.fit(rows).project().notes if x.startswith("Warning")]
    except stochpop.StochpopError as error:
        told = [str(error)]
    assert "population in 2029, 59,000,000, takes a change" in " ".join(told)


def posed(model, *rows):
    table = tidy(*rows, columns=["measure", "year", "age", "series", "value"])
    notes, observations = [], read_data(table).of_region("ES")
    return posing.pose(replace(model._state, observations=observations), notes), " ".join(
        map(str, notes)
    )


def test_a_label_that_the_history_lacks_is_another_series(quick):
    problem, _ = posed(
        quick,
        ("population", 2027, "total", "register", 50.6e6),
        ("immigration", 2026, "total", "EMCR", 1.3e6),
    )
    assert problem.series_names == ["population: register"]


def test_a_net_model_takes_flows_in_unlike_groups_and_leaves_out_what_it_lacks(tmp_path):
    net = ('method = "gross"', 'method = "net"\nnet_migration = 3e5')
    problem, notes = posed(
        stochpop.load(copy_model("ine-2026", tmp_path / "net", net, append=QUICK_SAMPLER)),
        ("immigration", 2026, "0-29", "", 7e5),
        ("immigration", 2026, "30+", "", 6e5),
        ("emigration", 2026, "total", "", 7e5),
        ("births", 2026, "50+", "", 250),
    )
    assert problem.rows[["measure", "value"]].to_numpy().tolist() == [["net_migration", 6e5]]
    assert "left out: births in 2026 (age 50+), and 0 more" in notes


def test_data_of_another_region_are_refused(quick):
    with pytest.raises(stochpop.StochpopError, match="is of ES, but the table has only FR"):
        quick.fit(spain_totals(2020, 2022).assign(region="FR"))


@pytest.mark.slow
@pytest.mark.study
def test_known_values_are_recovered_from_simulated_data():
    model, data = simulation_calibration.template()
    first = simulation_calibration.first_year(data, "spain")
    found = [simulation_calibration.replicate(model, data, first, seed) for seed in range(4)]
    # Under any right model and sampler these have mean 0 and variance 1, and are nearly normal.
    scores = np.array([[(x.mean() - true) / x.std() for true, x in one.values()] for one in found])
    assert np.abs(scores).max() < stats.norm.isf(stats.norm.sf(mc.Z) / scores.size)
    mc.assert_agree(mc.Estimate(np.sqrt(np.mean(scores**2)), 1 / np.sqrt(2 * scores.size)), 1)

    def posterior_sd(name):
        squares = [(one[name][1] - one[name][1].mean()) ** 2 for one in found]
        each = [
            mc.chain_mean(x.reshape(simulation_calibration.SETTINGS.chains, -1)) for x in squares
        ]
        variance = np.mean([x.value for x in each])
        error = np.linalg.norm([x.error for x in each]) / len(each)
        return mc.Estimate(np.sqrt(variance), error / (2 * np.sqrt(variance)))

    # The posterior must be informed, not merely wide. The balance alone gives net migration per
    # 1,000 to the errors of two populations, births and deaths.
    assert posterior_sd("net_migration in year 6").low < np.linalg.norm([0.5, 0.5, 0.04, 0.07])
