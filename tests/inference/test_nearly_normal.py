"""Sampling from the density alone gives the posterior of NUTS, or leaves the fit to it."""

import monte_carlo as mc
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from helpers import copy_model, tidy
from scipy import stats

import stochpop
from stochpop.inference import nearly_normal, sampler
from stochpop.modelfile.schema import Sampler

USUAL = tidy(("population", 2027, 50_210_000), ("births", 2026, 319_500), ("deaths", 2026, 447_000))
SURPRISING = tidy(("population", 2027, 50_900_000))


def sampled(model):
    target = sampler.Target.of(model, np.zeros(1))
    return next(nearly_normal.chains(target, nearly_normal.at_mode(target), Sampler(), 0))


def is_by_nuts(fitted):
    return bool(fitted._state.posterior.groups["sample_stats"]["n_steps"].min() > 0)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.0])
def test_pareto_k_is_the_shape_of_the_tail(shape):
    weights = stats.genpareto.ppf(np.linspace(0, 1, 100_002)[1:-1], shape)
    assert nearly_normal.pareto_k(np.log(weights)) == pytest.approx(shape, abs=0.03)


def test_a_skewed_posterior_is_met_and_not_its_normal_approximation():
    def model(_):
        rate = numpyro.sample("paths", dist.Gamma(5.0, 1.0).expand([1, 1]).to_event(2))
        numpyro.sample("count", dist.Poisson(rate), obs=7)

    found, exact = np.exp(sampled(model).positions[..., 0]), stats.gamma(12, scale=0.5)
    mc.assert_agree(mc.chain_mean(found), exact.mean())  # the approximation gives 6.25
    for level in (0.05, 0.5, 0.95):
        mc.assert_agree(mc.chain_mean(1.0 * (found < exact.ppf(level))), level)


def test_a_funnel_is_refused():
    def model(_):
        scale = numpyro.sample("scale", dist.LogNormal(0, 1.5))
        numpyro.sample("values", dist.Normal(0, scale).expand([20]))

    with pytest.raises(nearly_normal.NotNormalError):
        sampled(model)


@pytest.fixture(scope="module")
def with_nuts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nuts") / "model"
    return stochpop.load(copy_model("ine-2026", folder, append="\n[sampler]\nwarmup = 250\n"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows", [USUAL, pytest.param(SURPRISING, marks=pytest.mark.study)], ids=["usual", "surprising"]
)
def test_both_samplers_agree(model, with_nuts, rows):
    fits = model.fit(rows), with_nuts.fit(rows)
    assert is_by_nuts(fits[1])
    assert rows is SURPRISING or not is_by_nuts(fits[0])
    ours, theirs = (x._state.posterior.groups["posterior"] for x in fits)
    for name in fits[1].diagnostics()["variable"]:
        both = (x[name].to_numpy().reshape(4, x.sizes["draw"], -1).T for x in (ours, theirs))
        for first, second in zip(*both, strict=True):
            low, high = np.quantile(np.r_[first, second], [0.1, 0.9])
            for inside in (lambda x, a=low: x < a, lambda x, b=high: x > b) * int(low < high):
                gap = mc.chain_mean(1.0 * inside(first.T)).minus(
                    mc.chain_mean(1.0 * inside(second.T))
                )
                assert abs(gap.value) < 5 * gap.error, name  # of some 200 comparisons


def test_one_new_year_needs_no_nuts(model, monkeypatch):
    monkeypatch.delattr(sampler, "nuts")
    fitted = model.fit(USUAL)
    assert not fitted._state.posterior.faults()
    people = fitted.forecast(2000, until=2028).to_xarray()["population"].sel(year=2027)
    mc.assert_follows(people, 50_210_000, 0.0005 * 50_210_000, mc.effective_size(fitted))


def test_nuts_takes_over_when_the_check_fails(model, monkeypatch):
    class Reached(Exception):
        pass

    def laplace(_):
        raise Reached

    monkeypatch.setattr(nearly_normal, "MAX_K", -np.inf)
    monkeypatch.setattr(sampler, "laplace", laplace)
    with pytest.raises(Reached):
        model.fit(USUAL)
