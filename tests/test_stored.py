"""What a released version saved must open in every later one. Never rewrite the stored files."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import stochpop

STORED = ROOT / "tests/stored"


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_a_fit_of_format_1_forecasts_as_it_did(tmp_path):
    model = stochpop.load(STORED / "fit-format-1")
    assert (model.base_year, model.horizon, len(model.checks())) == (2026, 2032, 7)
    forecast = model.forecast(draws=2000, seed=0)
    then = pd.read_csv(STORED / "fit-format-1/indicators.csv")
    now = forecast.indicators().merge(then[["year", "indicator"]])
    np.testing.assert_allclose(now["central"], then["central"], rtol=1e-8)
    # The fitted year comes from stored samples. Later ones depend on NumPy's random numbers.
    fitted = then["year"] == 2026
    np.testing.assert_allclose(now[fitted].iloc[:, 4:], then[fitted].iloc[:, 4:], rtol=1e-8)
    np.testing.assert_allclose(now["q50"], then["q50"], rtol=0.03)
    forecast.save(tmp_path / "again")
    assert stochpop.load(tmp_path / "again").checks().equals(model.checks())


@pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")
def test_a_regional_fit_of_format_1_forecasts_as_it_did():
    then = pd.read_csv(STORED / "regions-format-1/indicators.csv")
    now = stochpop.load(STORED / "regions-format-1").forecast(200, until=2026).indicators()
    rows = then[["region", "year", "indicator"]].merge(now)
    np.testing.assert_allclose(rows["central"], then["central"], rtol=1e-6, atol=1e-3)
    valley = now.query("region == 'valley' and indicator == 'population' and year == 2026")
    np.testing.assert_allclose(valley[["q10", "q90"]], 400_500, rtol=0.002)
