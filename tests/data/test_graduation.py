import numpy as np
import pandas as pd
from helpers import ROOT

from stochpop.data.graduation import split
from stochpop.methods.mortality import standard_mx

COUNTS = (
    pd.read_csv(ROOT / "models/ine-2026/population.csv")["value"].to_numpy(float).reshape(2, 101)
)


def test_splitting_keeps_each_group_and_comes_near_the_single_ages():
    edges = np.arange(0, 90, 5)
    for counts in COUNTS:
        groups = np.add.reduceat(counts, edges)
        single = split(edges, groups)
        np.testing.assert_allclose(np.add.reduceat(single, edges), groups)
        assert np.abs(single - counts).sum() < 0.02 * counts.sum()


def test_an_open_group_that_is_stationary_is_recovered():
    rates = 1.3 * standard_mx()
    stationary = 1e6 * np.exp(rates / 2 - rates.cumsum())
    stationary[-1] *= np.exp(rates[-1] / 2) / rates[-1]
    edges = np.arange(86)
    single = split(edges, np.add.reduceat(stationary, edges))
    np.testing.assert_allclose(single[:96], stationary[:96], rtol=0.1)
    assert (np.diff(single[85:100]) < 0).all()
