import monte_carlo as mc
import numpy as np
import pytest

from stochpop.inference import metropolis
from stochpop.scenario import history, priors, recorded


@pytest.mark.parametrize("name", ["tfr.trend_shock_percent", "e0.correlation_of_sexes"])
def test_it_has_the_posterior_of_nuts(model, x64, name):
    files = model._state.files
    prior = priors.of_paths(files)
    run = metropolis.sample(prior, history.of_paths(files, recorded.observed(files)))
    ours, theirs = (
        prior.parameters(run.chains.positions, np)[name],
        model.posterior()[name].to_numpy(),
    )
    mc.assert_agree(mc.chain_mean(ours), mc.chain_mean(theirs))
    mc.assert_agree(*(mc.chain_mean((x - x.mean()) ** 2) for x in (ours, theirs)))
