import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, spain_totals, stochpop_command

import stochpop

FORECAST = ["region", "origin", "horizon", "indicator", "q025", "q10", "q50", "q90", "q975"]


def made_up_panel():
    random, years, frames = np.random.default_rng(0), np.arange(1975, 2011), []
    for region in ("AT", "BE", "DK"):
        walks = random.standard_normal((4, len(years))).cumsum(axis=1)
        e0 = 70 + 0.2 * (years - 1975) + 0.15 * walks[1]
        columns = {
            ("tfr", "total"): 1.7 * np.exp(0.02 * walks[0]),
            ("e0", "male"): e0,
            ("e0", "female"): e0 + 6 + 0.08 * walks[2],
            ("net_migration", "total"): 20_000 + 8_000 * walks[3],
            ("population", "total"): 8e6 + 3e4 * (years - 1975),
        }
        for (measure, sex), values in columns.items():
            rows = {
                "measure": measure,
                "region": region,
                "year": years,
                "sex": sex,
                "value": values,
            }
            frames.append(pd.DataFrame(rows))
    return pd.concat(frames)


@pytest.fixture(scope="module")
def first():
    return stochpop.backtest(made_up_panel(), [2000], draws=500)


def test_scores_line_up_with_the_data(first):
    table = first.scores().set_index(["region", "indicator", "horizon"])
    data = made_up_panel().query("region == 'BE'").set_index(["measure", "sex", "year"])["value"]
    assert len(table) == 3 * 4 * 10
    assert table["observed"]["BE", "e0_female", 7] == pytest.approx(data["e0", "female", 2007])
    since = sum(data["net_migration", "total", year] for year in (2001, 2002, 2003))
    assert table["observed"]["BE", "cumulative_net_migration", 3] == pytest.approx(since)
    assert table["q50"]["BE", "tfr", 1] == pytest.approx(data["tfr", "total", 2000], rel=0.03)
    assert first.calibration()["coverage_95"].mean() > 80


def test_later_years_do_not_leak_in(first):
    panel = made_up_panel()
    later = panel["year"] > 2000
    changed = stochpop.backtest(
        panel.assign(value=panel["value"] * np.where(later, 1.1, 1)), [2000], draws=500
    )
    pd.testing.assert_frame_equal(
        changed.scores()[FORECAST], first.scores()[FORECAST], check_exact=True
    )
    assert (changed.scores()["observed"] != first.scores()["observed"]).all()


def test_earlier_years_of_other_countries_do_reach_a_forecast(first):
    panel = made_up_panel()
    wild = (panel["region"] == "DK") & (panel["measure"] == "tfr") & (panel["year"] % 2 == 0)
    changed = stochpop.backtest(
        panel.assign(value=panel["value"] * np.where(wild, 1.2, 1)), [2000], draws=500
    )
    ours, theirs = (
        x.scores().query("region == 'AT' and indicator == 'tfr'") for x in (changed, first)
    )
    assert (ours["q90"] != theirs["q90"]).all()


@pytest.mark.slow
def test_spain_from_its_pyramids_and_with_an_official_scenario(tmp_path):
    data = [ROOT / "models/ine-2026" / name for name in ("history.csv", "history_pyramids.csv")]
    arguments = ["--origins", "2007,2008", "--model", "spain-2007", "--draws", 1000]
    done = stochpop_command("backtest", "--data", *data, *arguments, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out/scores.csv")
    columns = "region,origin,horizon,indicator,observed,q025,q10,q50,q90,q975,crps,crps_baseline"
    assert ",".join(table.columns).startswith(columns)
    in_2015 = table.query("indicator == 'population' and origin + horizon == 2015")
    assert in_2015["observed"].tolist() == [46_425_722] * 2
    # The boom's hypotheses and trends carry on, so the median grows from its origin.
    people = table.query("indicator == 'population'").sort_values("horizon").groupby("origin")
    assert (in_2015.set_index("origin")["q50"] > people["q50"].first()).all()
    np.testing.assert_allclose(people["q50"].first(), people["observed"].first(), rtol=0.01)
    assert {"births", "share_65_plus"} < set(table["indicator"])
    report = (tmp_path / "out/report.html").read_text()
    assert all(x in report for x in ("Coverage by horizon", "PIT", "CRPS", "standard age pattern"))


@pytest.mark.parametrize("origin", [1976, 2030])
def test_an_origin_without_history_or_outcomes_is_refused(origin):
    with pytest.raises(
        stochpop.StochpopError, match=f"Nothing can be scored from the origin {origin}"
    ):
        stochpop.backtest(spain_totals(1975, 2026), [origin])
