import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
import world_data
from helpers import ROOT, reference, spain_totals, stochpop_command

import stochpop
from stochpop.data import editions
from stochpop.inference.past_forecast import OF_PATHS, OF_PYRAMIDS
from stochpop.methods.mortality import standard_mx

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
    assert len(table) == 3 * 5 * 10
    assert table["observed"]["BE", "e0_female", 7] == pytest.approx(data["e0", "female", 2007])
    since = sum(data["net_migration", "total", year] for year in (2001, 2002, 2003))
    assert table["observed"]["BE", "cumulative_net_migration", 3] == pytest.approx(since)
    assert table["q50"]["BE", "tfr", 1] == pytest.approx(data["tfr", "total", 2000], rel=0.03)
    assert first.calibration()["coverage_95"].mean() > 80


def with_ages(panel, origin):
    """AT gets pyramids, fertility by age, and life tables of five years under their middles."""
    age = np.arange(101)
    shape = np.exp(-((age / 75) ** 4))
    rows = [
        ("population", year, sex, str(x) + "+" * (x == 100), total * share / shape.sum() / 2)
        for year, total in panel.query("region == 'AT' and measure == 'population'")[
            ["year", "value"]
        ].to_numpy()
        if year >= origin - 2
        for sex in ("male", "female")
        for x, share in enumerate(shape.tolist())
    ]
    rows += [
        ("mx", year, sex, str(x) + "+" * (x == 100), times * rate)
        for year in range(origin - 11, 2010, 5)
        for sex, times in (("male", 1.8), ("female", 1.1))
        for x, rate in enumerate(standard_mx().tolist())
    ]
    for year in range(origin - 2, 2011):
        rows += [
            ("asfr", year, "female", f"{x}-{x + 4}", 0.11 * np.exp(-(((x - 22) / 8) ** 2)))
            for x in range(15, 50, 5)
        ]
    for year in range(1990, 2011):
        rows += [
            (name, year, "total", "total", 1e5 + 500 * np.sin(year))
            for name in ("births", "deaths")
        ]
    more = pd.DataFrame(rows, columns=["measure", "year", "sex", "age", "value"])
    return pd.concat(
        [panel.assign(age="total"), more.assign(region="AT").astype({"year": int})],
        ignore_index=True,
    )


@pytest.fixture(scope="module")
def whole():
    return stochpop.backtest(with_ages(made_up_panel(), 2000), [2000], draws=500, regions=["AT"])


@pytest.mark.slow
@pytest.mark.study
def test_a_country_with_ages_is_projected_whole(whole, first):
    table = whole.scores().set_index(["indicator", "horizon"])
    assert set(table["region"]) == {"AT"}
    assert set(whole.calibration()["indicator"]) == {*OF_PATHS, *OF_PYRAMIDS}
    groups = sum(table["observed"][f"population_{x}"] for x in ("0_14", "15_64", "65_plus"))
    np.testing.assert_allclose(groups, table["observed"]["population"])
    assert table["q50"]["population", 1] == pytest.approx(
        table["observed"]["population", 1], rel=0.01
    )
    assert any("starts from that of 1998, 1999" in note for note in whole.notes)
    assert any("BE has no population by age" in note for note in first.notes)


def test_later_years_do_not_leak_in(whole):
    """Not through pooled priors, age patterns, or the life table of 1997-2001."""
    panel = with_ages(made_up_panel(), 2000)
    later = (panel["year"] > 2000) | ((panel["measure"] == "mx") & (panel["year"] == 1999))
    times = np.where(
        panel["measure"].isin(["mx", "asfr"]),
        np.linspace(0.7, 1.3, len(panel)) ** (panel.index % 9),
        1.1,
    )
    other = panel.assign(value=panel["value"] * np.where(later, times.clip(0.5, 1.5), 1))
    changed = stochpop.backtest(other, [2000], draws=500, regions=["AT"]).scores()
    pd.testing.assert_frame_equal(changed[FORECAST], whole.scores()[FORECAST], check_exact=True)
    assert (changed["observed"] != whole.scores()["observed"]).mean() > 0.9


def test_a_period_that_has_ended_does_reach_a_forecast(whole):
    panel = with_ages(made_up_panel(), 2000)
    infants = (panel["measure"] == "mx") & (panel["year"] == 1994) & (panel["age"] == "0")
    other = panel.assign(value=panel["value"] * np.where(infants, 3, 1))
    changed = stochpop.backtest(other, [2000], draws=500, regions=["AT"]).scores()
    deaths = changed["indicator"] == "deaths"
    assert (changed["q50"] != whole.scores()["q50"])[deaths].all()


def test_a_country_that_fails_counts_as_a_miss(tmp_path):
    panel = with_ages(made_up_panel(), 2000)
    gap = (panel["year"] == 2000) & (panel["measure"] == "population") & (panel["age"] == "30")
    done = stochpop.backtest(panel[~gap], [2000], draws=500, regions=["AT"])
    assert done.failures()[["region", "origin"]].to_numpy().tolist() == [["AT", 2000]]
    found = done.calibration().set_index("indicator")
    assert (found["forecasts"]["population"], found["coverage_95"]["population"]) == (10, 0)
    done.save(tmp_path / "out")
    assert "no population of 1 January 2000" in (tmp_path / "out/report.html").read_text()


def test_an_unknown_region_is_refused():
    with pytest.raises(stochpop.StochpopError, match="unknown region 'FR'"):
        stochpop.backtest(made_up_panel(), [2000], regions=["AT", "FR"])


@pytest.fixture(scope="module")
def shares():
    """Of outcomes in the 80% band, by country and indicator."""
    folder = reference("world")
    codes = list(filter(world_data.is_set_aside, world_data.over_a_million(folder)))
    done = stochpop.backtest(world_data.paths(folder), [2005], draws=500, regions=codes)
    assert done.failures().empty
    scores = done.scores()
    inside = scores["observed"].between(scores["q10"], scores["q90"])
    # Countries are the independent units.
    return inside.groupby([scores["region"], scores["indicator"]]).mean().unstack()


@pytest.mark.slow
@pytest.mark.study
def test_bands_hold_in_a_small_part_of_the_world(shares):
    mc.assert_agree(mc.Estimate(shares.mean(), shares.sem()), 0.8)
    mc.assert_agree(mc.Estimate(shares.mean(axis=None), shares.mean(axis=1).sem()), 0.8)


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
    assert all(x in report for x in ("Coverage by horizon", "PIT", "CRPS", "usual age pattern"))


@pytest.mark.parametrize("origin", [1976, 2030])
def test_an_origin_without_history_or_outcomes_is_refused(origin):
    with pytest.raises(
        stochpop.StochpopError, match=f"Nothing can be scored from the origin {origin}"
    ):
        stochpop.backtest(spain_totals(1975, 2026), [origin])


def past_scenario(**columns):
    rows = [
        ("tfr", region, year, value)
        for region, value in (("AT", 2.4), ("BE", 1.7))
        for year in (2000, 2010)
    ]
    return pd.DataFrame(rows, columns=["measure", "region", "year", "value"]).assign(**columns)


def test_fans_are_centred_on_a_past_scenario_and_widen_where_it_is_stale(first):
    done = stochpop.backtest(made_up_panel(), [2000], draws=500, around=past_scenario())
    now, plain = (x.scores().set_index(["region", "indicator", "horizon"]) for x in (done, first))
    assert set(done.scores()["region"]) == {"AT", "BE"}
    assert "no past scenario and are not scored: DK" in " ".join(done.notes)
    assert now["q50"]["AT", "tfr", 1] == pytest.approx(2.4, rel=0.01)
    widths = [(x["q90"] - x["q10"])["AT"] for x in (now, plain)]
    assert widths[0]["tfr", 1] > 5 * widths[1]["tfr", 1]
    assert widths[0]["e0_male", 5] == pytest.approx(widths[1]["e0_male", 5])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (past_scenario(edition=1999), "No edition is of the origin 2000. They are of 1999"),
        (past_scenario(edition="new"), "the edition 'new' is not a year"),
        (past_scenario(kind="guess"), "kind is 'guess'"),
        (past_scenario(region="FR")[:2], "no hypotheses from 2000 on"),
    ],
)
def test_a_past_scenario_that_does_not_fit_is_refused(table, cause):
    with pytest.raises(stochpop.StochpopError, match=cause):
        stochpop.backtest(made_up_panel()[lambda x: x["region"] == "AT"], [2000], around=table)


def test_an_edition_in_periods_is_read_by_year(tmp_path):
    lines = [
        "vintage;measure;period;value;kind",
        "2012;net_migration_5y;2005-2010;500;estimate",
        "2012;net_migration_5y;2010-2015;1000;projection",
        "2012;net_migration_5y;2015-2020;2000;projection",
    ]
    (tmp_path / "un.csv").write_text("\n".join(lines))
    later, known = editions.read(tmp_path / "un.csv").at(2012, "AT")
    assert known[["year", "value"]].to_numpy().tolist() == [[2007, 100]]
    by_year = later.set_index("year")["value"]
    assert by_year[[2010, 2012, 2015, 2019]].tolist() == [150, 190, 300, 400]
