import numpy as np
import pytest

from stochpop.uncertainty.quantiles import LEVELS, quantiles


def test_quantiles_leave_their_input_alone_and_allow_infinity():
    draws = np.array([[3.0], [np.inf], [1.0], [np.inf]])
    assert quantiles(draws)[0, [0, -1]] == pytest.approx([1.15, np.inf])
    assert draws[0, 0] == 3


@pytest.mark.parametrize("count", [10, 3999, 4000, 10_001])
def test_quantiles_are_numpys_whether_sorted_or_selected(count):
    random = np.random.default_rng(count)
    smooth, tied = random.standard_t(3, (count, 40)), random.integers(3, size=(count, 2))
    draws = np.column_stack([smooth, tied, np.arange(count), -np.arange(count), np.ones(count)])
    wanted = np.quantile(draws, list(LEVELS.values()), axis=0).T
    np.testing.assert_allclose(quantiles(draws), wanted, rtol=1e-14, atol=1e-14)


def test_selected_quantiles_allow_infinity_and_years_without_flows():
    draws = np.column_stack([np.arange(5001.0), np.full(5001, np.nan)])
    draws[4600:, 0] = np.inf
    found = quantiles(np.random.default_rng(0).permutation(draws))
    assert found[0].tolist() == [125, 500, 1250, 2500, 3750, 4500, np.inf]
    assert np.isnan(found[1]).all()
