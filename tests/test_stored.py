"""What a released version saved must open in every later one. Never rewrite the stored files."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import stochpop

STORED = ROOT / "tests/stored"
# Nothing here runs NUTS, whose path turns on the last digit. Forecasts continue the stored samples
# with NumPy's random numbers, so only rounding differs between machines.
VALUES = ["central", "q025", "q10", "q25", "q50", "q75", "q90", "q975"]


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
@pytest.mark.parametrize(("name", "rows"), [("fit-format-1", 7), ("fit-format-2", 2)])
def test_a_fit_forecasts_as_it_did(tmp_path, name, rows):
    model = stochpop.load(STORED / name)
    assert (model.base_year, model.horizon, len(model.checks())) == (2026, 2032, rows)
    forecast = model.forecast(draws=2000, seed=0)
    then = pd.read_csv(STORED / name / "indicators.csv")
    now = forecast.indicators().merge(then[["year", "indicator"]])
    np.testing.assert_allclose(now[VALUES], then[VALUES], rtol=1e-8)
    forecast.save(tmp_path / "again")
    assert stochpop.load(tmp_path / "again").checks().equals(model.checks())


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_a_regional_fit_of_format_1_forecasts_as_it_did():
    then = pd.read_csv(STORED / "regions-format-1/indicators.csv")
    now = stochpop.load(STORED / "regions-format-1").forecast(200, until=2026).indicators()
    rows = then[["region", "year", "indicator"]].merge(now)
    np.testing.assert_allclose(rows[VALUES], then[VALUES], rtol=1e-8, atol=1e-6)
