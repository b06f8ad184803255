"""Predictive checks: where each observation falls among what a forecast expected of it."""

import jax
import numpy as np
import pandas as pd
from scipy import special

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Scenario
from stochpop.inference.measurement import SHARE_DEGREES, ObservationArrays, expected
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import Deviations

DRAWS = 1000


@Program
def _expected(
    scenario: Scenario, deviations: Deviations, levels: Array, rows: ObservationArrays
) -> jax.Array:
    return jax.lax.map(
        lambda draw: expected(scenario, draw[0], draw[1], rows), (deviations, levels)
    )


@double_precision
def predictive(
    scenario: Scenario,
    deviations: Deviations,
    levels: np.ndarray,
    rows: ObservationArrays,
    seed: int,
) -> pd.DataFrame:
    """For each row, the median and 95% range of a new observation, and its own percentile."""
    mean = np.asarray(_expected(scenario, deviations, levels, rows))
    is_share, sd = np.asarray(rows.out_of) > 0, np.asarray(rows.sd)
    random = np.random.default_rng(seed)
    noise = np.where(
        is_share, random.standard_t(SHARE_DEGREES, mean.shape), random.standard_normal(mean.shape)
    )
    low, median, high = np.quantile(mean + sd * noise, [0.025, 0.5, 0.975], axis=0)
    error = (np.asarray(rows.value) - mean) / sd
    below = special.ndtr(error)
    below[:, is_share] = special.stdtr(SHARE_DEGREES, error[:, is_share])
    return pd.DataFrame(
        {"q025": low, "q50": median, "q975": high, "percentile": 100 * below.mean(0)}
    )
