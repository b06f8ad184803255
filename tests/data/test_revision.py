import pytest
from helpers import tidy

from stochpop.data.given import read_data
from stochpop.data.revision import revise


def test_a_revised_total_keeps_the_earlier_shares():
    columns = ["measure", "year", "sex", "value"]
    old = tidy(("births", 2026, "male", 60), ("births", 2026, "female", 40), columns=columns)
    revised, changed = revise(*read_data([old, tidy(("births", 2026, 110))]).tables)
    assert (revised["value"].tolist(), changed) == (pytest.approx([66, 44, 110]), 2)
