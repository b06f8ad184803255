import numpy as np
import pytest

from stochpop.uncertainty.quantiles import quantiles


def test_quantiles_leave_their_input_alone_and_allow_infinity():
    draws = np.array([[3.0], [np.inf], [1.0], [np.inf]])
    assert quantiles(draws)[0, [0, -1]] == pytest.approx([1.15, np.inf])
    assert draws[0, 0] == 3
