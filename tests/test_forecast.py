import jax
import monte_carlo as mc
import numpy as np
import numpy_kernel
import numpyro
import numpyro.distributions as dist
import pytest
from helpers import by_year, copy_model
from matplotlib import pyplot

import stochpop
from stochpop.uncertainty.quantiles import LEVELS


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(draws=10_000, seed=0)


@pytest.fixture(scope="module")
def small(model):
    return model.forecast(draws=330, seed=3)


def test_the_median_stays_within_a_percent_of_the_central_scenario(model):
    draws = np.concatenate([model.forecast(10_000, x).to_xarray().population for x in range(4)])
    central = by_year(model.project(), "population")["central"].to_numpy()
    for ratios in (draws / central).T:
        mc.assert_agree(mc.quantile(ratios, 0.5), 1, bias=0.01)


def half_band(forecast):
    population = by_year(forecast, "population")
    return (population["q90"] - population["q10"]) / 2 / population["central"]


def test_the_band_is_neither_too_narrow_nor_too_wide(forecast):
    assert 0.08 < half_band(forecast)[2041] < 0.12
    assert 0.10 < half_band(forecast)[2076] < 0.32


def test_men_seldom_outlive_women(forecast):
    last = forecast.to_xarray().sel(year=2075)
    assert (last.e0_male > last.e0_female).mean() <= 0.01


def test_the_far_years_are_believable(forecast):
    draws, today = forecast.to_xarray(), by_year(forecast, "e0_female")["central"][2026]
    rate = (1000 * draws.net_migration / draws.population).sel(year=slice(2036, 2075)).mean("year")
    assert mc.quantile(rate, 0.025).high > -4
    assert mc.quantile(rate, 0.975).low < 13
    assert mc.quantile(draws.tfr.sel(year=2075), 0.025).high > 0.65
    assert mc.share(draws.e0_female.sel(year=2075) < today, 0.02).low < 0.02


def test_the_fan_is_set_beside_the_worlds_record(model, forecast):
    table = forecast.against_record().set_index(["indicator", "first_year", "last_year"])
    draws, row = forecast.to_xarray(), table.loc["net_migration", 2036, 2075]
    rate = (1000 * draws.net_migration / draws.population).sel(year=slice(2036, 2075)).mean("year")
    assert row["q50"] == pytest.approx(float(rate.median()))
    assert (row["kind_from"], row["record_most"]) == (20e6, pytest.approx(6.6, abs=0.05))
    beyond = (rate < row["record_least"]) | (rate > row["record_most"])
    assert row["percent_beyond"] == pytest.approx(100 * float(beyond.mean()))
    gain = draws.e0_male.sel(year=2051) - draws.e0_male.sel(year=2026)
    assert table["q50"]["e0_male", 2026, 2051] == pytest.approx(float(gain.median()))
    assert not len(model.forecast(330, until=2031).against_record())


def test_migration_is_a_rate_of_the_draws_own_population(model):
    with jax.enable_x64(True):
        found = jax.tree.map(np.asarray, model.simulate(net_migration=-40.0))
    rates = 1000 * found["net_migration"] / found["population"][:-1]
    assert rates.min() > -41
    assert found["population"][-1] > 0.05 * found["population"][0]


def test_age_patterns_are_uncertain_by_default(small):
    ages = by_year(small, "mean_age_at_childbearing")
    assert (ages["q90"] - ages["q10"])[2060] > (ages["q90"] - ages["q10"])[2026] > 0.2


def test_every_draw_balances_with_no_negative_count(forecast):
    draws = forecast.to_xarray()
    change = (draws.births - draws.deaths + draws.immigration - draws.emigration)[:, :-1]
    np.testing.assert_allclose(
        draws.population[:, :-1].values + change, draws.population[:, 1:], 1e-9
    )
    assert all((draws[name][:, :-1] >= 0).all() for name in draws if name != "net_migration")
    assert (forecast.pyramids(2076) >= 0).all()


def test_the_engine_agrees_with_numpy_on_whole_draws(small):
    ensemble = numpy_kernel.levels_only(small._outcome.ensemble)
    for name, values in numpy_kernel.indicators(
        ensemble.scenario, np.stack(list(ensemble.deviations.paths.values()), axis=-1)
    ).items():
        ours = ensemble.indicators[name][:, : values.shape[1]]
        np.testing.assert_allclose(ours, values, rtol=1e-9, atol=1e-5)


def test_one_seed_gives_one_result_however_many_draws_and_years(model, small):
    assert model.forecast(330, 3).indicators().equals(small.indicators())
    assert not model.forecast(330, 4).indicators().equals(small.indicators())
    other = model.forecast(1000, 3, until=2040).to_xarray().population
    np.testing.assert_allclose(other[:330], small.to_xarray().population[:, :15], rtol=1e-12)


def test_tables_are_quantiles_of_the_draws(small):
    levels = list(LEVELS.values())
    draws, cells = small.to_xarray(), small.pyramids(2050)
    ageing = by_year(small, "ageing_index")[list(LEVELS)]
    np.testing.assert_allclose(ageing, np.quantile(draws.ageing_index, levels, axis=0).T)
    by_age = small.population().query("year == 2050")[list(LEVELS)]
    np.testing.assert_allclose(by_age, np.quantile(cells, levels, axis=0).reshape(7, -1).T)
    np.testing.assert_allclose(cells.sum(["sex", "age"]), draws.population.sel(year=2050))
    dependency = 100 * small.headcount(65) / small.headcount(15, 64)
    np.testing.assert_allclose(dependency, draws.old_age_dependency)
    women = small.headcount(20, 24, sex="female").sel(year=2050)
    np.testing.assert_allclose(women, cells.sel(sex="female", age=slice(20, 24)).sum("age"))


def test_probabilities_of_events(forecast):
    population = by_year(forecast, "population")
    q10, q90 = population.loc[2050, ["q10", "q90"]]
    assert forecast.probability("population", above=q90, year=2050) == pytest.approx(0.1, abs=1e-3)
    assert forecast.probability("population", above=q10, below=q90, year=2050) == pytest.approx(
        0.8, abs=1e-3
    )
    totals = forecast.to_xarray().population.to_numpy()
    assert forecast.probability("population", above=55e6) == (totals.max(axis=1) > 55e6).mean()
    assert (
        forecast.probability("population", peak_before=2060) == (totals.argmax(axis=1) < 34).mean()
    )
    by_year_chance = forecast.probability(lambda draws: draws.population > q90)
    assert by_year_chance.sel(year=2050) == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.probability("populaton", above=1), "Did you mean 'population'"),
        (lambda f: f.probability("population"), "give either"),
        (lambda f: f.probability("births", above=1, year=2076), "from 2026 to 2075"),
        (lambda f: f.probability(lambda d: d.population), "booleans"),
        (lambda f: f.plot_fan("people"), "unknown indicator"),
        (lambda f: f.plot_pyramid(2100), "from 2026 to 2076"),
        (lambda f: f.headcount(65, 15), "max_age"),
    ],
)
def test_wrong_questions_are_named(small, call, message):
    with pytest.raises(stochpop.StochpopError, match=message):
        call(small)


def test_a_fan_has_bands_history_and_the_central_line(small):
    axes = small.plot_fan("immigration")
    lines = {line.get_label(): line for line in axes.lines}
    assert [x.get_label()[-5:] for x in axes.collections] == ["(95%)", "(80%)", "(50%)"]
    unit = 1e6 if "millions" in axes.texts[0].get_text() else 1e3
    assert unit * lines["Central scenario, by stochpop"].get_ydata()[0] == pytest.approx(1_349_419)
    assert lines["Observed (EM)"].get_xdata()[-1] == lines["Observed (EMCR)"].get_xdata()[0] == 2021
    assert small.plot_pyramid(2050, ax=axes.figure.add_subplot()).figure is axes.figure
    pyplot.close("all")


@pytest.mark.slow
def test_spread_and_base_error_set_the_uncertainty(tmp_path, small):
    groups = ["tfr", "e0", "net_migration", "turnover"]
    none = [(f"[priors.{group}]", f"[priors.{group}]\nspread = 0") for group in groups]
    none.append(("[priors.tfr]", "[priors]\nchance = false\n[priors.tfr]"))
    table = stochpop.load(copy_model("ine-2026", tmp_path / "a", *none)).forecast(20).indicators()
    np.testing.assert_allclose(table[["q025", "q975"]], table[["central", "central"]], rtol=1e-9)
    unsure = ("[population]", "[population]\nerror_percent = 1")
    forecast = stochpop.load(copy_model("ine-2026", tmp_path / "b", unsure)).forecast(
        20_000, until=2027
    )
    # One error is common to all. Each sex has one more at every tenth age, and lines between them.
    cells = forecast.population().query("year == 2026")["central"].to_numpy().reshape(2, 101)
    tents = np.maximum(1 - abs(np.arange(101)[:, None] - np.arange(0, 101, 10)) / 10, 0)
    percent = np.sqrt(1 + np.sum((cells @ tents / cells.sum()) ** 2))
    mc.assert_agree(mc.sd(100 * np.log(forecast.to_xarray().population[:, 0])), percent)


def test_an_own_prior_replaces_one_path(model, small):
    def higher_fertility(years):
        return numpyro.sample("shift", dist.Normal(20, 5)) * np.ones(len(years))

    draws = model.with_prior("tfr", higher_fertility).forecast(2000, 3).to_xarray()
    shift = 100 * np.log(draws.tfr.sel(year=2040) / by_year(small, "tfr")["central"][2040])
    mc.assert_agree(mc.mean(shift), 20)
    mc.assert_agree(mc.sd(shift), 5)
    np.testing.assert_allclose(draws.e0_male[:330], small.to_xarray().e0_male)
    with pytest.raises(stochpop.StochpopError, match="one deviation for each of the 50 years"):
        model.with_prior("tfr", lambda years: np.zeros(3)).forecast(10)
