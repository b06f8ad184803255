import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from stochpop.inference import diagnostics


@pytest.mark.parametrize("chains, draws", [(4, 750), (2, 201), (3, 20)])
def test_they_are_those_of_arviz(chains, draws):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    noise = np.random.default_rng(0).standard_t(3, (chains, draws))
    values = [lfilter([1], [1, -memory], noise) for memory in (0, 0.5, 0.95, -0.5)]
    apart = np.arange(chains)[:, None]
    values += [noise + apart, noise * (1 + apart), np.repeat(noise, 3, axis=1)[:, :draws]]
    found = diagnostics.by_element(np.array(values))
    data = xr.Dataset({"x": (("chain", "draw", "element"), np.stack(values, -1))})
    data = data.assign_coords(chain=range(chains), draw=range(draws))
    np.testing.assert_allclose(found["r_hat"], arviz.rhat(data)["x"], rtol=1e-9)
    np.testing.assert_allclose(found["ess_bulk"], arviz.ess(data)["x"], rtol=1e-9)
    tails = arviz.ess(data, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(found["ess_tail"], tails["x"], rtol=1e-9)


def test_stuck_or_missing_values_are_faults():
    stuck = np.arange(4.0)[:, None] * np.ones(500)
    missing = np.random.default_rng(0).standard_normal(stuck.shape)
    missing[0, 0] = np.nan
    found = diagnostics.by_element(np.array([stuck, missing]))
    assert found["r_hat"][0] > 10 and np.isnan(found["r_hat"][1])
