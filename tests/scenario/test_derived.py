import numpy as np
import pandas as pd
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop import StochpopError

PENSIONS = """
[derived.workers]
weights = { male = { "16-24" = 0.4, "25+" = 0.8 }, female = { "16+" = 0.7 } }
below_age = "retirement"

[derived.pensioners]
from_age = "retirement"

[derived.workers_per_pensioner]
ratio = ["workers", "pensioners"]

[[events]]
indicator = "workers_per_pensioner"
below = 1.5
year = 2050
"""


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(250)


def test_a_model_file_declares_totals_and_ratios(tmp_path, forecast):
    age = ("[population]", "retirement_age = { 2026 = 66, 2030 = 67 }\n[population]")
    own = stochpop.load(copy_model("ine-2026", tmp_path / "m", age, append=PENSIONS)).forecast(250)
    draws, people = own.to_xarray(), forecast.pyramids(2027).to_numpy()
    pensioners = people[:, :, 67:].sum(axis=(1, 2)) + 0.75 * people[:, :, 66].sum(axis=1)
    men, women = people[:, 0], people[:, 1]
    workers = 0.4 * men[:, 16:25].sum(1) + 0.8 * (men[:, 25:66].sum(1) + men[:, 66] / 4)
    workers += 0.7 * (women[:, 16:66].sum(1) + women[:, 66] / 4)
    np.testing.assert_allclose(draws["workers"].sel(year=2027), workers)
    np.testing.assert_allclose(draws["workers_per_pensioner"].sel(year=2027), workers / pensioners)
    row = by_year(own, "workers_per_pensioner").loc[2027]
    assert row.q10 == pytest.approx(np.quantile(workers / pensioners, 0.1))
    own.save(tmp_path / "out")
    assert (tmp_path / "out/figures/workers_per_pensioner.png").exists()
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Workers per pensioner is below 1.50 in 2050" in report


def test_python_derives_what_the_engine_knows(forecast):
    derived = forecast.derive("old", from_age=65).derive("adults", weights={"15-64": 0.01})
    table = derived.derive("dependency", ratio=("old", "adults")).indicators()
    ours, engines = (by_year(table, x).iloc[:, 2:] for x in ("dependency", "old_age_dependency"))
    np.testing.assert_allclose(ours, engines)
    assert "old" not in set(forecast.indicators()["indicator"])


def test_weights_come_as_a_table_and_change_over_time(model):
    weights = pd.DataFrame({"year": [2026, 2036], "sex": "total", "age": "0+", "value": [1, 3]})
    projection = model.project().derive("cost", weights=weights)
    share = by_year(projection, "cost")["central"] / by_year(projection, "population")["central"]
    np.testing.assert_allclose(share[[2026, 2031, 2076]], [1, 2, 3])


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("x", {"weights": {"16-64": 1, "60+": 1}}, "the ages 60\\+ overlap"),
        ("x", {"weights": {"adults": 1}}, "'adults' is not an age"),
        ("x", {"weights": {"20": float("nan")}}, "not a number"),
        ("x", {"weights": {"male": 1, "women": 1}}, "unknown sex 'women'"),
        ("x", {"from_age": 70, "below_age": 60}, "in 2026, below_age is not above from_age"),
        ("x", {"from_age": 150}, "an age is from 0 to 100"),
        ("x", {"ratio": ["workers", "population"]}, "unknown earlier total 'workers'"),
        ("x", {}, "give either 'ratio'"),
        ("births", {"from_age": 0}, "that name is taken"),
        ("=SUM(A1)", {"from_age": 0}, "lower case"),
    ],
)
def test_bad_definitions_are_named(model, name, keys, message):
    with pytest.raises(StochpopError, match=message):
        model.project().derive(name, **keys)
