"""From 1 January 2007 and INE's hypotheses of the time, through what happened up to 2015."""

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, by_year, copy_model, reference, spain_totals

import stochpop

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")]
TOTALS = spain_totals(2007, 2015)
STOCKS_AND_VITAL_EVENTS = ["population", "births", "deaths"]


@pytest.fixture(scope="module")
def in_2007(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crisis") / "quick"
    return stochpop.load(copy_model("spain-2007", folder, append=QUICK_SAMPLER))


@pytest.fixture(scope="module")
def by_age():
    table = pd.read_csv(reference("national/spain_observed.csv"), dtype={"age": str})
    return table[table["year"].between(2007, 2014 + (table["measure"] == "population"))]


def check_reversal(fitted):
    forecast = fitted.forecast(1000)
    net = by_year(forecast, "net_migration")
    draws, ess = forecast.to_xarray(), mc.effective_size(fitted)
    for unlikely in (
        draws.net_migration.sel(year=2007) < 600_000,
        draws.net_migration.sel(year=2013) > -150_000,
    ):
        assert mc.share(unlikely, 0.025, ess).low < 0.025
    assert net["central"][2013] > 400_000
    assert by_year(forecast, "population")["q50"][2015] == pytest.approx(46_425_722, rel=0.001)
    # The recorded flows missed the balance by about 120,000 a year before 2012.
    flows = TOTALS[TOTALS["year"] >= 2012].pivot_table("value", "year", "measure").dropna()
    recorded = flows["immigration"] - flows["emigration"]
    np.testing.assert_allclose(net["q50"].loc[2012:2014], recorded, atol=45_000)
    return forecast


def test_the_crisis_reverses_migration(in_2007):
    fitted = in_2007.fit(TOTALS)
    check_reversal(fitted)
    checks = fitted.checks()
    # Whatever the band of 2007 made of the outcome, the check says the same. It has 1,000 draws.
    before = checks.query("measure == 'population' and year == 2015")["before_percentile"].item()
    below = mc.mean(in_2007.forecast(10_000).to_xarray().population.sel(year=2015) < 46_425_722)
    error = np.sqrt(max(below.value, 0.005) * 2 / 1000)
    mc.assert_agree(mc.Estimate(before / 100, error), below)
    assert checks["after_percentile"].between(2.5, 97.5).mean() > 0.9


def test_the_95_percent_band_of_2007_holds_the_population_of_2015(in_2007):
    band = by_year(in_2007.forecast(10_000), "population").loc[2015]
    assert band.q025 < 46_425_722 < band.q975


def test_net_migration_is_recovered_without_migration_figures(in_2007):
    check_reversal(in_2007.fit(TOTALS[TOTALS["measure"].isin(STOCKS_AND_VITAL_EVENTS)]))


@pytest.mark.study
@pytest.mark.parametrize("with_flows", [False, True])
def test_by_age(in_2007, by_age, with_flows):
    data = by_age if with_flows else by_age[by_age["measure"].isin(STOCKS_AND_VITAL_EVENTS)]
    forecast = check_reversal(in_2007.fit(data))
    observed = by_age.query("measure == 'population' and year == 2015").set_index(["sex", "age"])
    cells = forecast.population().query("year == 2015").set_index(["sex", "age"])
    errors = (cells[["central", "q50"]].div(observed["value"], axis=0) - 1).abs().mean()
    assert errors["q50"] < 0.02 < 0.06 < errors["central"]
    timing = by_year(forecast, "mean_age_at_childbearing")
    assert timing["q50"][2014] == pytest.approx(31.8, abs=0.15)
    width = timing["q90"] - timing["q10"]
    assert width[2025] > 2 * width[2014] > 0
