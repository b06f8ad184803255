import monte_carlo as mc
import pytest

from stochpop.inference import history_fit, metropolis
from stochpop.scenario import history, priors


@pytest.mark.parametrize("name", ["tfr.trend_shock_percent", "e0.correlation_of_sexes"])
def test_it_has_the_posterior_of_nuts(model, x64, name):
    files = model._state.files
    prior = priors.of_paths(files)
    run = metropolis.sample(prior, history.of_paths(files, history.observed(files)))
    ours, theirs = history_fit.parameter_draws(prior, run.chains)[name], model.posterior()[name]
    mc.assert_agree(mc.chain_mean(ours.to_numpy()), mc.chain_mean(theirs.to_numpy()))
    mc.assert_agree(*(mc.chain_mean(((x - x.mean()) ** 2).to_numpy()) for x in (ours, theirs)))
