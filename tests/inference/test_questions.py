"""Explaining, solving and conditioning."""

import jax
import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import by_year, copy_model, stochpop_command

import stochpop
from stochpop import StochpopError
from stochpop.engine.sensitivity import central_rates, project_rates

DRAWS = 2000


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(DRAWS)


def test_variance_shares_add_up_and_find_the_only_source(forecast):
    shares = forecast.explain().variance_shares()
    np.testing.assert_allclose(shares.groupby(["indicator", "year"])["share"].sum(), 100)
    wide = shares.pivot(index=["indicator", "year"], columns="source", values="share")
    np.testing.assert_allclose(wide["fertility"]["tfr"], 100)
    np.testing.assert_allclose(wide["fertility"]["mean_age_at_childbearing"], 100)
    np.testing.assert_allclose(wide["mortality"]["e0_male"], 100)
    np.testing.assert_allclose(wide["mortality"]["tfr"], 0, atol=1e-6)
    assert wide["migration"]["population", 2076] > 50


@pytest.mark.slow
@pytest.mark.study
def test_the_monte_carlo_error_is_the_spread_between_seeds(model):
    rows = pd.concat(
        model.forecast(500, seed, until=2036).explain().variance_shares() for seed in range(100)
    )
    rows = rows.query("indicator == 'population' and year == 2036 and source != 'rest'")
    assert rows["source"].nunique() == 3
    for _, runs in rows.groupby("source"):
        spread, stated = mc.sd(runs["share"]), np.sqrt(np.mean(runs["error"] ** 2))
        # A spread that is low by chance would also make its own error too low.
        error = max(spread.error, stated / np.sqrt(2 * len(runs)))
        mc.assert_agree(spread._replace(error=error), stated)


@pytest.mark.parametrize("indicator", ["old_age_dependency", "e0_female"])
def test_sensitivities_agree_with_finite_differences(forecast, x64, indicator):
    table = (
        forecast.explain(indicator, 2060).sensitivities().set_index(["rate", "year", "sex", "age"])
    )
    scenario = forecast._outcome.state.central().scenario
    rates, answer = (
        jax.jit(central_rates)(scenario),
        jax.jit(lambda x: project_rates(scenario, x)[1][indicator][34]),
    )
    assert float(answer(rates)) == pytest.approx(
        by_year(forecast, indicator)["central"][2060], rel=1e-5
    )
    cases = [
        ("fertility", "fertility", 2030, (33,), 1e-4),
        ("mortality", "mortality", 2059 + (indicator == "e0_female"), (1, 80), 1e-5),
        ("immigration", "immigrants", 2035, (1, 25), 100),
        ("emigration", "emigration", 2040, (1, 50), 1e-5),
    ]
    for name, field, year, cell, size in cases:
        values = getattr(rates, field)
        up, down = (
            answer(rates._replace(**{field: values.at[year - 2026, *cell].add(x)}))
            for x in (size, -size)
        )
        row = table.loc[name, year, "female", cell[-1]]
        assert row["derivative"] == pytest.approx(
            float(up - down) / (2 * size), rel=1e-5, abs=1e-12
        )
        assert row["per_percent"] == pytest.approx(
            row["derivative"] * float(values[year - 2026, *cell]) / 100
        )
    assert table["derivative"].abs().max() > 0


@pytest.mark.slow
def test_all_of_a_rate_together_is_what_a_scenario_would_change(model, forecast, tmp_path):
    retired = forecast.derive("children", below_age=15).explain("children", 2030)
    effect = retired.sensitivities().query("rate == 'fertility'")["per_percent"].sum()
    assert effect == pytest.approx(
        by_year(forecast, "births")["central"].loc[:2029].sum() / 100, rel=0.05
    )
    retired.save(tmp_path / "out")
    written = {path.name for path in (tmp_path / "out").rglob("*")}
    assert {
        "variance.csv",
        "sensitivities.csv",
        "variance.png",
        "sensitivity_emigration.png",
    } < written


@pytest.mark.slow
def test_the_command_solves_and_writes_a_model_that_runs(tmp_path):
    target = ["--target", "population=50e6", "--year", 2076, "--lever", "tfr", "--draws", 100]
    done = stochpop_command("solve", *target, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out/indicators.csv")
    tfr = by_year(table, "tfr")["central"]
    assert f"Total fertility rate of {tfr[2026]:.5g}" in done.stdout
    assert np.ptp(tfr) < 1e-9
    for result in (table, stochpop.load(tmp_path / "out/model").forecast(100)):
        assert by_year(result, "population")["central"][2076] == pytest.approx(50e6, rel=1e-4)


def test_an_unknown_side_is_refused_also_without_a_chance(model):
    with pytest.raises(stochpop.StochpopError, match="unknown side 'nonsense'"):
        model.solve("population", 50e6, lever="tfr", side="nonsense")


def test_immigration_is_solved_with_a_phase_in(model):
    solution = model.solve(
        "old_age_dependency", 45, 2060, lever="immigration", from_year=2030, phase_in_years=4
    )
    ours, theirs = (by_year(x.project(), "immigration")["central"] for x in (solution.model, model))
    assert by_year(solution.model.project(), "old_age_dependency")["central"][
        2060
    ] == pytest.approx(45, rel=1e-4)
    np.testing.assert_allclose(ours.loc[:2029], theirs.loc[:2029])
    np.testing.assert_allclose(ours.loc[2034:], solution.level)
    assert ours[2030] == pytest.approx(0.8 * theirs[2030] + 0.2 * solution.level)


@pytest.mark.parametrize("chance", [None, 0.8])
def test_the_retirement_age_is_solved(model, chance):
    solution = model.solve(
        "old_age_dependency", 45, 2060, lever="retirement-age", chance=chance, draws=DRAWS
    )
    assert (solution.indicator, 65 < solution.level < 72) == ("retirement_dependency", True)
    forecast = solution.model.forecast(DRAWS)
    if chance:
        assert forecast.probability(solution.indicator, below=45, year=2060) == pytest.approx(
            0.8, abs=1e-3
        )
    else:
        assert by_year(forecast, solution.indicator)["central"][2060] == pytest.approx(45, rel=1e-4)


def test_a_target_is_met_with_a_chance(model):
    solution = model.solve("population", 50e6, lever="tfr", chance=0.8, draws=DRAWS)
    forecast = solution.model.forecast(DRAWS)
    assert forecast.probability("population", above=50e6, year=2076) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (("population", 20e6, 2030), {"lever": "tfr"}, "unreachable .* give only values from 5"),
        (
            ("population", 50e6),
            {"lever": "retirement-age"},
            "does not depend on the retirement age",
        ),
        (("population", 50e6), {"lever": "net-migration"}, "only tfr, immigration, emigration"),
        (("population", 50e6), {"lever": "tfrr"}, "Did you mean 'tfr'"),
        (("births", 4e5, 2076), {"lever": "tfr"}, "from 2026 to 2075, not 2076"),
        (("population", 50e6), {"lever": "tfr", "chance": 80}, "chance: should be less"),
    ],
)
def test_what_cannot_be_solved_is_reported(model, target, options, message):
    with pytest.raises(StochpopError, match=message):
        model.solve(*target, **options)


@pytest.fixture(scope="module")
def free(model):
    return model.forecast(150_000, 1, until=2042).to_xarray()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "value", "margin"),
    [
        ("tfr", 2040, 1.4, 0.015),
        ("tfr", 2035, 0.85, 0.015),
        ("net_migration", 2030, 450e3, 20e3),
        ("net_migration", 2030, -150e3, 30e3),
        ("net_migration", 2030, -550e3, 100e3),
    ],
)
def test_a_conditional_fan_agrees_with_the_draws_that_meet_the_condition(
    model, free, name, year, value, margin
):
    ours = model.given(name, year, value).forecast(4000, until=2042).to_xarray()
    np.testing.assert_allclose(ours[name].sel(year=year), value, rtol=1e-6)
    near = free.isel(draw=(abs(free[name].sel(year=year) - value) < margin).to_numpy())
    for other, at in ((name, year - 3), (name, year - 1), (name, 2041), ("population", 2042)):
        found, wanted = (np.quantile(x[other].sel(year=at), [0.1, 0.5, 0.9]) for x in (ours, near))
        # With over 1,000 draws on each side, a width has an error of under 4%.
        assert near.sizes["draw"] > 1000
        assert np.ptp(found) == pytest.approx(np.ptp(wanted), rel=0.15)
        assert found[1] == pytest.approx(wanted[1], abs=0.1 * np.ptp(wanted))


@pytest.mark.slow
def test_an_unlikely_condition_warns_and_is_stored(model, tmp_path):
    with pytest.warns(stochpop.ConvergenceWarning, match="different futures"):
        given = model.given("net_migration", 2027, -1.0e6).forecast(1000, until=2035)
    ours = given.to_xarray()
    given.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "The fans are conditional" in page and "different futures" in page
    again = stochpop.load(tmp_path / "out").forecast(100, until=2030).to_xarray()
    np.testing.assert_allclose(again.population, ours.population[:100, :5])


@pytest.mark.slow
def test_an_experts_range_and_correlated_paths(model, forecast):
    both = model.given("e0_male", 2050, (87, 88)).given("population", 2050, 52e6).forecast(DRAWS)
    for level, end in ((0.1, 87), (0.9, 88)):
        mc.assert_agree(mc.quantile(both.to_xarray().e0_male.sel(year=2050), level), end)
    assert by_year(both, "population").loc[2050, ["q025", "q975"]].tolist() == pytest.approx(
        [52e6] * 2
    )
    # Men's lives are longer than expected, so women's are too.
    before, after = (mc.mean(x.to_xarray().e0_female.sel(year=2050)) for x in (forecast, both))
    assert after.minus(before).low > 0


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (("tfr", 2040, 14), "standard deviations from the forecast"),
        (("population", 2026, 5e7), "leaves that no doubt"),
        (("tfr", 2040, (1.5, 1.2)), "rising pair"),
        (("tfr", 2040, "high"), "rising pair"),
        (("trf", 2040, 1.4), "Did you mean 'tfr'"),
    ],
)
def test_bad_conditions_are_refused(model, condition, message):
    with pytest.raises(StochpopError, match=message):
        model.given(*condition).forecast(100)


@pytest.mark.slow
def test_a_net_model_is_solved_by_its_net_migration(tmp_path):
    net = ('method = "gross"', 'method = "net"\nnet_migration = 100000')
    model = stochpop.load(copy_model("ine-2026", tmp_path / "m", net))
    solution = model.solve("population", 35e6, lever="immigration")
    assert (solution.lever, solution.level < 1e5) == ("net-migration", True)
    assert by_year(solution.model.project(), "population")["central"][2076] == pytest.approx(
        35e6, rel=1e-4
    )
