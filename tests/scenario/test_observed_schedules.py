import numpy as np
from helpers import ROOT, tidy

from stochpop.data.reading import read_table
from stochpop.methods.mortality import table_from_mx
from stochpop.scenario import observed_schedules


def test_an_abridged_life_table_keeps_its_life_expectancy(x64):
    full = read_table(ROOT / "models/ine-2026/mortality.csv").query(
        "year == 2026 and measure == 'qx'"
    )
    edges = [0, 1, *range(5, 100, 5)]
    rows = []
    for sex, qx in full.groupby("sex")["value"]:
        survival = np.multiply.reduceat(1 - qx.to_numpy(), edges)
        ages = [f"{a}-{b - 1}" for a, b in zip(edges, [*edges[1:], 100], strict=True)] + ["100+"]
        rows += [
            ("qx", 2026, sex, age, q) for age, q in zip(ages, [*(1 - survival), 1], strict=True)
        ]
    abridged = read_table(tidy(*rows, columns=["measure", "year", "sex", "age", "value"]))
    e0 = table_from_mx(observed_schedules.stated_mortality(abridged)[2026]).e0
    np.testing.assert_allclose(e0, [81.50, 86.55], atol=0.05)
