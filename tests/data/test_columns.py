import numpy as np
import pandas as pd
import pytest

from stochpop.data.columns import among, coded, is_used

EQUAL_TEXTS = ["".join(x) for x in (("b", "c"), ("a", "z"), ("b", "c"))]  # as separate objects


@pytest.mark.parametrize(
    "column",
    [
        np.array([*EQUAL_TEXTS, "", *EQUAL_TEXTS], object),
        np.array([*EQUAL_TEXTS, "", *EQUAL_TEXTS], object)[::-2],
        pd.Series(EQUAL_TEXTS),
        np.array(["a"] * 3, object),
        np.array([], object),
        np.array([3.0, np.nan, 1, np.nan]),
    ],
)
@pytest.mark.parametrize("sort", [False, True])
def test_codes_are_those_of_pandas(column, sort):
    wanted = pd.factorize(np.asarray(column), sort=sort, use_na_sentinel=False)
    np.testing.assert_equal(coded(column, sort), wanted)


def test_labels_are_compared_by_their_text():
    assert among(np.array(EQUAL_TEXTS, object), ["bc"]).tolist() == [True, False, True]
    assert [is_used(np.array(x, object)) for x in ([], ["", ""], ["", "a"])] == [False, False, True]
