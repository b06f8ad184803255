import numpy as np
import pandas as pd
import pytest
from helpers import by_year, stochpop_command, tidy

import stochpop
from stochpop import StochpopError

COLUMNS = ("measure", "year", "series", "value")


def test_sources_of_every_kind_stand_side_by_side(model, tmp_path):
    forecast = model.forecast(200, until=2040)
    forecast.save(tmp_path / "run")
    outside = tidy(
        *(
            ("population", y, x, n + y)
            for y in (2026, 2030)
            for x, n in (("low", 48e6), ("high", 52e6))
        ),
        columns=COLUMNS,
    )
    outside.to_csv(tmp_path / "eurostat.csv", index=False)
    tidy(("population", 2030, 50e6), ("births", 2027, 3e5), ("deaths", 2027, 4.5e5)).to_csv(
        tmp_path / "seen.csv", index=False
    )
    items = ["ine-2026", "ine-2026:zero-migration", "run", "eurostat.csv"]
    done = stochpop_command("compare", *items, "--data", "seen.csv", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out/comparison.csv").set_index(["source", "indicator", "year"])
    assert list(table.index.unique("source")) == [
        *items[:3],
        "eurostat: low",
        "eurostat: high",
        "observed",
    ]
    wanted = by_year(forecast, "population").loc[2040, ["q50", "q10", "q90"]]
    np.testing.assert_allclose(
        table.loc[("run", "population", 2040), ["value", "q10", "q90"]].astype(float),
        wanted.astype(float),
    )
    central = table["value"]["ine-2026"].unstack("indicator").dropna(subset="growth")
    np.testing.assert_allclose(
        central["growth"], central["natural_growth"] + central["net_migration"], atol=1e-3
    )
    errors = pd.read_csv(tmp_path / "out/errors.csv").set_index(["source", "indicator"])
    assert errors.loc[("eurostat: high", "population"), "percent_error"] == pytest.approx(
        100 * 2_002_030 / 50e6
    )
    assert errors.loc[("run", "natural_growth"), "observed"] == -150_000
    assert list((tmp_path / "out/figures").glob("pyramid_2040.png"))


def test_spain_is_compared_with_the_shipped_history(model):
    comparison = stochpop.compare({"then": "spain-2007", "now": model})
    errors = comparison.errors().set_index(["source", "indicator", "year"])
    assert errors["error"]["then", "population", 2015] > 3e6
    assert errors["error"]["now", "population", 2026] == pytest.approx(0, abs=1e-6)
    assert [line.get_label() for line in comparison.plot("births").lines][:2] == ["then", "now"]
    with pytest.raises(StochpopError, match="No projection has the population by age in 1990"):
        comparison.plot_pyramids(1990)


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        ("ine-2026", {}, "Give a list"),
        (["ine-2026:hihg"], {}, "Did you mean 'high'"),
        (["missing.csv"], {}, "neither a folder nor a shipped model"),
        (["ine-2026"], {"region": "France"}, "is of ES, and has no FR"),
    ],
)
def test_mistakes_are_named(items, options, message):
    with pytest.raises(StochpopError, match=message):
        stochpop.compare(items, **options)
