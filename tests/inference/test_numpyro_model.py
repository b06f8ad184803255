"""The NumPyro function that researchers get, and forecasts that go on from its samples."""

import jax
import monte_carlo as mc
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import ROOT, by_year
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal
from numpyro.infer.inspect import get_model_relations
from numpyro.infer.util import log_density

import stochpop
from stochpop import StochpopError
from stochpop.inference import posing
from stochpop.uncertainty.components.paths import STANDARDISED
from stochpop.uncertainty.priors import Prior

pytestmark = pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
STORED, UNTIL = ROOT / "tests/stored", 2036


def flat(model, times=1):
    found = {x: y.to_numpy() for x, y in model.posterior().items()}
    return {x: np.concatenate([y.reshape(-1, *y.shape[2:])] * times) for x, y in found.items()}


def predicted(model, times=1, until=None):
    samples = flat(model, times)
    with jax.enable_x64(True):
        found = Predictive(model.numpyro_model(until=until), samples)(jax.random.key(0))
    return samples | jax.tree.map(np.asarray, found)


def assert_alike(ours, theirs):
    for level in (0.1, 0.5, 0.9):
        mc.assert_agree(mc.quantile(ours, level), mc.quantile(theirs, level))


@pytest.fixture(scope="module")
def sites(model):
    return predicted(model, 2, UNTIL)


@pytest.fixture(scope="module")
def draws(model):
    return model.forecast(6000, until=UNTIL).to_xarray()


def test_it_has_the_distribution_of_a_forecast(sites, draws):
    names = [name for name in draws.data_vars if not name.startswith("cohort")]
    assert len(names) == 18
    for name in names:
        for year in (1, 9):
            assert_alike(sites[name][:, year], draws[name][:, year].to_numpy())


def test_samples_are_followed_and_then_continued(model, sites, draws, tmp_path):
    some = {name: x[:200] for name, x in sites.items()}
    own = model.with_samples(some)
    forecast = own.forecast(400)
    found = forecast.to_xarray()
    np.testing.assert_allclose(np.sort(found["tfr"][::2, 9]), np.sort(some["tfr"][:, 9]))
    assert (found["tfr"][::2, 10] != found["tfr"][1::2, 10]).all()
    assert "200 samples of your own" in " ".join(forecast.notes)
    forecast.save(tmp_path / "out", report=False)
    again = stochpop.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.forecast(400).indicators(), forecast.indicators())
    with pytest.raises(StochpopError, match="would replace your own samples"):
        again.fit(pd.DataFrame({"measure": ["births"], "year": 2026, "value": 3e5}))


def test_its_own_posterior_gives_the_models_own_forecast(model, draws):
    found = model.with_samples(model.posterior()).forecast(6000, until=UNTIL).to_xarray()
    np.testing.assert_allclose(found["population"], draws["population"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: {"tfr": x["tfr"]}, "lack tfr.shock_percent"),
        (lambda x: x | {"tfr.shock_percent": x["tfr"][:3, 0]}, "same first axis"),
        (lambda x: x | {"paths_ahead": x["paths_ahead"][:, :, :2]}, "paths_ahead has the shape"),
        (lambda x: x | {"paths_ahead": np.nan * x["paths_ahead"]}, "not finite"),
        (lambda x: x | {"tfr.shock_percent": -x["tfr.shock_percent"]}, "outside the bounds"),
        (lambda x: x | {"paths": x["paths_by_year"]}, "fitted paths of a model with data"),
        (lambda x: [1, 2], "arrays by the names of sites"),
    ],
)
def test_wrong_samples_are_refused(model, sites, change, message):
    with pytest.raises(StochpopError, match=message):
        model.with_samples(change({name: x[:10] for name, x in sites.items()}))


def test_what_it_cannot_hold_is_refused(model):
    with pytest.raises(StochpopError, match="state them after `with_samples`"):
        model.given("tfr", 2030, 1.2).numpyro_model()
    with pytest.raises(StochpopError, match="enable_x64"):
        model.numpyro_model(until=2027)()


def test_its_graph_leads_from_the_parameters_to_the_indicators(model, x64):
    graph = get_model_relations(model.numpyro_model(until=2028))
    assert {"tfr.shock_percent", "paths_ahead"} <= set(graph["sample_sample"]["births"])
    assert graph["observed"] == ["history"]
    assert "share_65_plus" in numpyro.render_model(model.numpyro_model(until=2028)).source


@pytest.mark.slow
@pytest.mark.study
def test_nuts_and_svi_condition_it_as_bayes_rule_says(model, draws, x64):
    function, seen, error = model.numpyro_model(until=2028), 51.2e6, 2e5

    def observed():
        numpyro.sample("count", dist.Normal(function()["population"][-1], error), obs=seen)

    people = draws["population"][:, 2].to_numpy()
    wanted = mc.weighted_mean(people, np.exp(-(((people - seen) / error) ** 2) / 2))
    assert wanted.low > people.mean() + error
    nuts = MCMC(NUTS(observed), num_warmup=100, num_samples=200, progress_bar=False)
    nuts.run(jax.random.key(0))
    chain = mc.chain_mean(np.asarray(nuts.get_samples()["population"][None, :, -1]))
    mc.assert_agree(chain, wanted)
    found = by_year(model.with_samples(nuts.get_samples()).forecast(400), "population")
    assert found["q50"][2028] == pytest.approx(
        np.median(nuts.get_samples()["population"][:, -1]), abs=5e3
    )
    guide = AutoNormal(observed)
    svi = SVI(observed, guide, numpyro.optim.Adam(0.01), Trace_ELBO())
    fitted = svi.run(jax.random.key(0), 1500, progress_bar=False).params
    samples = guide.sample_posterior(jax.random.key(1), fitted, sample_shape=(600,))
    # A guide is an approximation, and must at least have gone most of the way.
    moved = by_year(model.with_samples(samples).forecast(600), "population")["q50"][2028]
    assert abs(moved - wanted.value) < (wanted.value - people.mean()) / 2


@pytest.mark.slow
def test_a_fit_has_the_distribution_of_its_forecast():
    """It has every fitted component: paths, patterns, shapes, the base's error and a series."""
    model = stochpop.load(STORED / "fit-format-1")
    found, forecast = predicted(model, 50), model.forecast(2000).to_xarray()
    assert found["observations"][0] == pytest.approx(model.checks()["value"].to_numpy())
    assert np.median(found["expected"], axis=0) == pytest.approx(
        model.checks()["after_q50"], rel=0.02
    )
    for name in ("population", "births", "mean_age", "mean_age_at_childbearing"):
        assert_alike(found[name][:, 5], forecast[name][:, 5].to_numpy())


@pytest.mark.slow
@pytest.mark.study
def test_a_towns_groups_and_single_events_are_in_it(tmp_path):
    base = pd.read_csv(ROOT / "models/ine-2026/population.csv")
    parts = (("native", 8e-5), ("foreign", 2e-5))
    town = pd.concat(base.assign(birthplace=x, value=base["value"] * y) for x, y in parts)
    text = (STORED / "foreign-format-3/model/model.toml").read_text("utf-8")
    for old, new in {"5e4": "5", "6e4": "6", "6e5": "60", "3e5": "30"}.items():
        text = text.replace(old, new)
    (tmp_path / "model.toml").write_text(text.replace("0.1 }", "2 }"), "utf-8")
    town.to_csv(tmp_path / "population.csv", index=False)
    model = stochpop.load(tmp_path)
    found, forecast = predicted(model, 75), model.forecast(3000).to_xarray()
    for name in ("population", "births", "deaths", "share_foreign", "cohort_e65_male"):
        for year in (0, 5):
            assert_alike(found[name][:, year], forecast[name][:, year].to_numpy())


@pytest.mark.slow
def test_regions_are_in_it_and_follow_their_samples():
    model = stochpop.load(STORED / "regions-format-3")
    found, forecast = predicted(model, 50), model.forecast(2000)
    codes = list(forecast.indicators()["region"].unique())[1:]
    for code, name in (("AT111", "population"), ("AT12", "net_migration"), ("AT122", "tfr")):
        theirs = forecast.region(code).to_xarray()[name][:, 2].to_numpy()
        assert_alike(found[f"regions.{name}"][:, 2, codes.index(code)], theirs)
    one = {name: x[:1] for name, x in found.items()}
    followed = model.with_samples(one).forecast(10).region("AT122").to_xarray()["tfr"][:, :3]
    wanted = one["regions.tfr"][:, :, codes.index("AT122")].repeat(10, axis=0)
    np.testing.assert_allclose(followed, wanted, rtol=1e-3)  # but for the noise of single events


@pytest.mark.slow
def test_the_compact_form_that_fits_sample_has_the_same_density(x64):
    model = stochpop.load(STORED / "fit-format-1")
    problem, samples = posing.pose(model._state, []), flat(model)
    function, prior = (
        model.numpyro_model(until=2026 + problem.data.setup.fitted_years),
        problem.data.setup.prior,
    )
    free = prior.sd > 0

    def gap(index):
        values = {name: x[index] for name, x in samples.items()}
        standardised = prior.standardised(values)
        compact = log_density(
            problem.model, (problem.data,), {}, values | {STANDARDISED: standardised}
        )[0]
        whole, trace = log_density(function, (), {}, values)
        own = sum(trace[name]["fn"].log_prob(values[name]) for name in prior.free)
        return whole - own - compact + dist.Normal().log_prob(standardised[free]).sum()

    assert abs(gap(0) - gap(30)) < 1e-6


def test_a_parameters_site_has_the_density_of_its_80_percent_range(x64):
    ranges = {
        "tfr.shock_percent": (1, 3),
        "tfr.tail_degrees": (4, 20),
        "e0.correlation_of_sexes": (0.5, 0.9),
        "e0.yearly_gain_years": (-1, 2),
    }
    prior = Prior.from_ranges(ranges)
    trace = handlers.trace(handlers.seed(prior.sample, 0)).get_trace(prior.free)
    for name, ends in ranges.items():
        values = np.linspace(*ends, 2001)
        assert np.trapezoid(np.exp(trace[name]["fn"].log_prob(values)), values) == pytest.approx(
            0.8, abs=1e-5
        )
