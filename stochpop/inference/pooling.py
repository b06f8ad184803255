"""Priors from a panel of countries, by empirical Bayes.

Each parameter is taken to vary normally between countries. Its mean and spread are found by
EM, with each country's posterior replaced by its normal approximation.
"""

from collections.abc import Sequence

import numpy as np

from stochpop.inference import history_fit, sampler
from stochpop.support import progress
from stochpop.support.runtime import parallel_map
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.priors import Prior

LEAST_COUNTRIES = 3
_ITERATIONS = 4
# The default prior counts as this many countries, which steadies a small panel.
_DEFAULT_WEIGHT = 2


def pooled_prior(histories: Sequence[PathHistory], stage: str) -> Prior:
    default = prior = Prior.from_ranges({})
    if len(histories) < LEAST_COUNTRIES:
        return default
    learned = np.array([parameter.pooled for parameter in PARAMETERS.values()])
    weight = len(histories) + _DEFAULT_WEIGHT
    for iteration in range(_ITERATIONS):
        progress.report(stage, iteration, _ITERATIONS)
        targets = [history_fit.target(prior, history) for history in histories]
        normals = parallel_map(lambda target: sampler.laplace(target, rounds=1), targets)
        means = np.array([prior.mean + prior.sd * normal.mode for normal in normals])
        # A flat direction at the mode must not pass for knowing less than the prior.
        variances = np.array([prior.sd**2 * np.minimum((x.factor**2).sum(1), 1) for x in normals])
        mean = (means.sum(axis=0) + _DEFAULT_WEIGHT * default.mean) / weight
        scatter = ((means - mean) ** 2 + variances).sum(axis=0) + _DEFAULT_WEIGHT * default.sd**2
        prior = Prior(
            default.names,
            np.where(learned, mean, default.mean),
            np.where(learned, np.sqrt(scatter / weight), default.sd),
        )
    return prior
