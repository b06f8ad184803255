"""Fits to a user's own likelihood and to any indicator, evidence in a prior, and ArviZ on a fit."""

from dataclasses import dataclass, replace

import arviz
import monte_carlo as mc
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, by_year, copy_model, tidy

import stochpop
from stochpop import StochpopError
from stochpop.data.reading import read_table
from stochpop.inference import likelihoods, posing

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
PUPILS, ERROR, SHARE = np.array([4.50e6, 4.44e6]), 15e3, 21.55


def enrolment(outputs):
    rate = numpyro.sample("rate", dist.Beta(970, 30))
    children = outputs["pyramid"][1:3, :, 6:16].sum(axis=(1, 2))
    numpyro.sample("pupils", dist.Normal(rate * children, ERROR), obs=PUPILS)


def of(name, year):
    return lambda outputs: numpyro.factor("f", -(outputs[name][year - 2026] ** 2))


@pytest.mark.parametrize(
    ("function", "years"),
    [
        (enrolment, 2),
        (of("births", 2030), 5),
        (of("population", 2030), 4),
        (of("cohort_e65_male", 2026), 50),
        (lambda x: numpyro.factor("f", 1.0 * (x["tfr"][20] > 3)), 21),
    ],
)
def test_only_the_years_that_it_reads_are_sampled(model, x64, function, years):
    assert likelihoods.added(model._state, function, None).likelihoods[0].years == years


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (of("births", 2028), "outside its outputs.*flows and rates to 2027"),
        (lambda x: numpyro.sample("rate", dist.Normal()), "observes nothing"),
        (lambda x: numpyro.factor("births", 0.0), "'births' is the model's own"),
        (lambda x: numpyro.factor("year", 0.0), "'year' is the model's own"),
        ("pupils.csv", "must be a function"),
    ],
)
def test_mistakes_in_a_likelihood_are_named(model, function, message):
    with pytest.raises(StochpopError, match=message):
        model.fit(likelihood=function, until=2028)


def test_a_likelihood_that_replaces_another_says_so(model, x64):
    first = likelihoods.added(model._state, of("births", 2026), 2028)
    both = likelihoods.added(first, enrolment, 2028)
    assert (len(both.likelihoods), both.notes) == (2, ())
    (note,) = likelihoods.added(both, of("births", 2027), 2028).notes
    assert note.is_warning and "takes the place" in str(note)


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("cohort_e65_male", 22),
        ("mean_age_at_childbearing", 33),
        ("median_age", 46),
        ("e65_male", 20),
    ],
)
def test_age_patterns_are_fitted_to_the_indicators_that_they_bear_on(model, measure, value):
    state = replace(model._state, observations=read_table(tidy((measure, 2027, value))))
    problem = posing.pose(state, [])
    assert len(problem.rows) == 1
    assert ("patterns" in problem.data.setup.fitted) == (measure != "e65_male")


def test_a_prior_may_be_any_callable(model):
    @dataclass
    class Level:
        percent: float

        def __call__(self, years):
            return np.full(len(years), self.percent)

    for percent in (10.0, 20.0):
        tfr = by_year(model.with_prior("tfr", Level(percent)).forecast(10, until=2027), "tfr")
        np.testing.assert_allclose(tfr["q50"], tfr["central"] * np.exp(percent / 100))


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick") / "m"
    return stochpop.load(copy_model("ine-2026", folder, append=QUICK_SAMPLER))


@pytest.fixture(scope="module")
def fitted(quick):
    rows = tidy(("share_65_plus", 2028, SHARE, 0.05), columns=("measure", "year", "value", "sd"))
    return quick.fit(rows, likelihood=enrolment)


@pytest.fixture(scope="module")
def folder(fitted, tmp_path_factory):
    fitted.forecast(400).save(target := tmp_path_factory.mktemp("fit") / "out")
    return target


@pytest.mark.slow
def test_a_likelihood_and_an_indicator_move_the_forecast_as_bayes_rule_says(quick, fitted):
    before, after = quick.forecast(40_000, until=2028), fitted.forecast(800, until=2028)
    rate = np.random.default_rng(0).beta(970, 30, 40_000)
    children, share = before.headcount(6, 15)[:, 1:], before.to_xarray()["share_65_plus"][:, 2]
    misses = (((rate[:, None] * children - PUPILS) / ERROR) ** 2).sum("year")
    weights = np.exp(-(misses + ((share - SHARE) / 0.05) ** 2) / 2).to_numpy()
    ess = min(mc.effective_size(fitted), fitted.diagnostics()["ess_bulk"].min())
    for old, new in (
        (children[:, 1], after.headcount(6, 15)[:, 2]),
        (share, after.to_xarray()["share_65_plus"][:, 2]),
    ):
        wanted = mc.weighted_mean(old, weights)
        assert abs(wanted.value - old.mean()) > 2 * mc.Z * mc.mean(new, ess).error
        mc.assert_agree(mc.mean(new, ess), wanted)
    found = mc.chain_mean(fitted.posterior()["rate"].to_numpy())
    mc.assert_agree(found, mc.weighted_mean(rate, weights))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_takes_the_draws_with_their_labels(folder, fitted):
    draws = arviz.from_netcdf(folder / "draws.nc")
    labels = ["share_65_plus in 2028", "pupils[0]", "pupils[1]"]
    assert list(arviz.loo(draws, pointwise=True).pareto_k["row"].to_numpy()) == labels
    assert len(arviz.compare({"one": draws, "other": draws})) == 2
    if hasattr(arviz, "plot_ppc"):
        assert arviz.plot_ppc(draws, num_pp_samples=20).size == 2
    logs, new = draws.log_likelihood["value"], draws.posterior_predictive["pupils"]
    assert logs[..., 1].max() <= -np.log(ERROR * np.sqrt(2 * np.pi))
    assert new.std(("chain", "draw")).min() > 0.9 * ERROR
    assert draws.observed_data["before_q50"].item() == fitted.checks()["before_q50"].item()
    assert "likelihood of your own" in (folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_saved_fit_forecasts_without_the_function_and_asks_for_it(folder, fitted, x64):
    again = stochpop.load(folder)
    pd.testing.assert_frame_equal(*(x.forecast(400).indicators() for x in (again, fitted)))
    for use in (again.numpyro_model, lambda: again.fit(tidy(("births", 2026, 3.2e5)))):
        with pytest.raises(StochpopError, match=r"own likelihood \(rate, pupils\)"):
            use()
    (given,) = likelihoods.added(again._state, enrolment, None).likelihoods
    assert given == fitted._state.likelihoods[0]


@pytest.mark.slow
def test_gradients_are_taken_where_the_fit_stands(fitted, x64):
    draws = fitted.forecast(10_000, until=2028).to_xarray()["population"][:, 2]
    found = fitted.simulate(around="posterior")["population"][2]
    assert abs(found - draws.mean()) < abs(fitted.simulate()["population"][2] - draws.mean()) / 20


@pytest.mark.slow
def test_evidence_in_a_prior_counts_in_a_forecast(quick, tmp_path):
    def informed(years):
        percent = numpyro.sample("percent", dist.Normal(0, 10))
        numpyro.sample("survey", dist.Normal(percent, 5), obs=20.0)
        numpyro.factor("expert", -((percent - 20) ** 2) / 50)
        return percent * np.ones(len(years))

    model = quick.with_prior("tfr", informed)
    forecast, ess = model.forecast(800, until=2028), model.diagnostics()["ess_bulk"].min()
    tfr = forecast.to_xarray()["tfr"][:, 1] / by_year(forecast, "tfr")["central"][2027]
    mc.assert_agree(mc.mean(100 * np.log(tfr), ess), 160 / 9)
    mc.assert_agree(mc.sd(100 * np.log(tfr), ess), 10 / 3)
    forecast.save(tmp_path / "out", report=False)
    again = stochpop.load(tmp_path / "out").forecast(800, until=2028)
    pd.testing.assert_frame_equal(again.indicators(), forecast.indicators())
