import numpy as np

from stochpop.uncertainty import meeting


def solved(response, wanted):
    def missing_at(some, distance):
        return wanted[some] - response(distance)

    return meeting.distances(missing_at, wanted - response(0 * wanted), np.eye(1), np.array([1e-8]))


def test_a_ragged_response_is_met():
    def ragged(x):
        return x + 0.02 * np.tanh(1e4 * (x - 0.5)) + 0.004 * np.sin(400 * x)

    wanted = np.linspace(0, 1, 500)[:, None]
    distance, unmet = solved(ragged, wanted)
    assert not unmet.any()
    np.testing.assert_allclose(ragged(distance), wanted, atol=1e-8)


def test_a_target_out_of_reach_is_told():
    assert solved(np.tanh, np.array([[0.5], [1.5]]))[1].ravel().tolist() == [False, True]
