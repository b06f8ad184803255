"""The parts of the model of towns, on made-up places whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from made_up_towns import groups, totals

from stochpop.data.reading import read_table
from stochpop.towns import baselines, boundaries, cohorts, growth, kernel, priors, records

NAN = np.nan


def records_of(*tables):
    return records.of_towns(read_table(pd.concat(tables)), ["Tarn"], 2025)


def test_series_are_joined_by_their_common_year_or_else_break():
    old = totals("Tarn", 100, years=np.arange(2019, 2023)).assign(series="census")
    joined = records_of(
        old, totals("Tarn", 110, years=np.arange(2022, 2026)).assign(series="register")
    )
    np.testing.assert_allclose(joined.people[0, -7:], 110)
    assert not joined.is_break.any()
    apart = records_of(
        old, totals("Tarn", 110, years=np.arange(2024, 2026)).assign(series="register")
    )
    assert apart.years[apart.is_break[0]].tolist() == [2024]


def test_the_ages_that_are_not_named_are_the_rest_of_the_total():
    found = records_of(totals("Tarn", 100), groups("Tarn", 2025, {"0-15": 10, "65+": 30})).ages[0][
        2025
    ]
    assert found.counts[found.labels[0, [0, 40, 100]]].tolist() == [10, 60, 30]


def test_ages_over_100_join_the_open_group():
    ages = {"0-99": 50, "100": 3, "101": 2, "102+": 1}
    found = records_of(groups("Tarn", 2025, ages)).ages[0][2025]
    assert found.counts[found.labels[0, [0, 100]]].tolist() == [50, 6]


def test_a_split_and_a_merger_are_found_and_leave_the_parent_as_it_was():
    people = np.array(
        [
            [900, 905, 910, 715, 720, 725],
            [NAN, NAN, NAN, 200, 201, 202],
            [500, 498, 496, 494, 592, 590],
            [100, 100, 100, 100, NAN, NAN],
            [300, 300, 300, 300, 300, 300],
        ]
    )
    found = boundaries.changes(people, np.full((5, 2), NAN))
    assert np.argwhere(found).tolist() == [[0, 3], [2, 4]]
    np.testing.assert_allclose(boundaries.parent_totals(people, found), np.nansum(people, 0), 0.005)


def test_the_filters_bands_hold_for_towns_that_follow_its_model():
    known = priors.shipped().growth._replace(
        **dict.fromkeys(["trend_times", "trend_spread", "noise_spread"], 1.0),
        **dict.fromkeys(["of_peers", "of_size", "trend_doubt", "volatility_sd"], 0.0),
        **dict.fromkeys(["own_power", "peers_power"], 0.0),
    )
    towns, generator, parent = 1500, np.random.default_rng(0), np.full(21, 1e9)
    sds = np.sqrt(growth._variances(known, np.full(towns, 5000.0), 1e9))
    start = np.tile([np.log(5e-6), 0, 0, 0], (towns, 1))
    truth = growth.Growth(
        start, sds[:, None] * np.eye(4), 0 * sds[:, 0], sds * np.sqrt(growth._renewed(known))
    )
    logs = growth.log_shares(
        known, truth, generator.standard_normal((towns, 1, 29, 4)), np.zeros((towns, 1))
    )[:, 0]
    people = 1e9 * np.exp(logs[:, :21]) - growth.OFFSET
    past = growth.GrowthHistory(people, parent, people < 0, np.full((towns, 2), NAN))
    found = growth.estimate(known, past, np.full(towns, NAN), False)
    drawn = growth.log_shares(
        known, found, generator.standard_normal((towns, 300, 9, 4)), np.zeros((towns, 300))
    )
    low, high = np.quantile(drawn[..., -1], [0.1, 0.9], axis=1, method="weibull")
    held = np.mean((low < logs[:, -1]) & (logs[:, -1] < high))
    assert held == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / towns))


@pytest.mark.parametrize("mean", [0.05, 0.7, 4.0, 900.0])
def test_whole_people_have_the_mean_and_about_the_variance_of_a_count(mean):
    generator, count = np.random.default_rng(1), 200_000
    pools = np.array([generator.standard_normal(count), generator.random(count)])
    found = kernel.by_chance(
        np.full((1, 1, count), mean), np.ones(1), pools, np.zeros((1, 1), np.int32)
    )
    found = found.round(4)
    assert (found % 1 == 0).all() and found.min() >= 0
    assert found.mean() == pytest.approx(mean, rel=0.04)
    assert found.var() == pytest.approx(mean, rel=0.35)


def test_the_baselines_continue_what_they_should():
    people = np.array([100 * 1.02 ** np.arange(11), np.full(11, 1e6)]) * 1000
    constant, trend = baselines.constant_shares(people, 3), baselines.damped_trend(people, 3)
    np.testing.assert_allclose(constant[0], people[0, -1] / people[:, -1].sum())
    np.testing.assert_allclose(
        trend[0] / constant[0], 1.02 ** np.cumsum(0.85 ** np.arange(1, 4)), 1e-4
    )

    # In one town every cohort doubles in five years, and in the other it stays as it is.
    labels = [*(f"{x}-{x + 4}" for x in range(0, 85, 5)), "85+"]
    rows = [
        groups(name, year, dict.fromkeys(labels, count))
        for name, year, count in [
            ("Tarn", 2020, 1e4),
            ("Tarn", 2025, 2e4),
            ("Ulm", 2020, 2e4),
            ("Ulm", 2025, 2e4),
        ]
    ]
    past = records.of_towns(read_table(pd.concat(rows)), ["Tarn", "Ulm"], 2025)
    shares = baselines.hamilton_perry(past, 2, np.ones((6, cohorts.CELLS)), False)
    np.testing.assert_allclose(shares[:, -1], [2 / 3, 1 / 3], 1e-3)
