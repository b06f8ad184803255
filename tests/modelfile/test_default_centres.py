"""What `new` makes of a history without a scenario, in the kinds of place that are hard."""

import numpy as np
import pandas as pd
import pytest
import world_data
from helpers import CASES, ROOT, by_year, reference, tidy

import stochpop
from stochpop.data import graduation
from stochpop.data.reading import read_table
from stochpop.methods import heaping
from stochpop.methods.migration import standard_profile
from stochpop.methods.mortality import standard_mx
from stochpop.modelfile import departing

PYRAMID = pd.read_csv(ROOT / "models/ine-2026/population.csv")
COUNTS = PYRAMID["value"].to_numpy(float).reshape(2, 101)
HEAPED = [CASES / f"{x}.csv" for x in ("31_age_heaping", "other_scenario", "other_e0")]


def hypotheses(first, last):
    rows = [("tfr", "total", 1.3), ("e0", "male", 81), ("e0", "female", 86)]
    rows += [("net_migration", "total", 1e5)]
    found = [(x, year, sex, y) for x, sex, y in rows for year in (first, last)]
    return tidy(*found, columns=("measure", "year", "sex", "value"))


def of_country(code, folder, base_year):
    rows = [world_data.rows_of(x, [code]) for x in world_data.paths(reference("world"))]
    return stochpop.new(folder, rows, base_year=base_year)


@pytest.mark.slow
def test_a_towns_migration_stays_near_its_own_mean(tmp_path):
    model = stochpop.new(tmp_path / "m", CASES / "46_town_with_steady_inflow.csv", until=2041)
    net = by_year(model.project(), "net_migration")["central"]
    # It is a rate, and the town is then a fifth larger than it was in its history.
    assert net.between(0.8 * 193, 1.3 * 193).all()


@pytest.mark.slow
def test_migrant_workers_leave_before_they_grow_old(tmp_path):
    result = of_country("QA", tmp_path / "m", 2024).project()
    assert by_year(result, "share_65_plus")["central"].max() < 15  # the UN has 8%
    assert "gained people when young" in " ".join(result.notes)


@pytest.mark.slow
def test_a_crisis_is_no_trend_and_widens_the_near_future(tmp_path):
    forecast = of_country("UA", tmp_path / "m", 2023).forecast(1000, until=2035)
    tfr, first = by_year(forecast, "tfr")["central"], by_year(forecast, "net_migration").loc[2023]
    assert tfr.min() > 0.8
    assert first["q10"] < -300_000 < 300_000 < first["q90"]


def pyramids_of_a_place(leaving, arriving, years=range(2010, 2025)):
    """Nobody is born, and no net migration changes the total."""
    people, found = COUNTS / 20, {}
    for year in years:
        found[year] = people
        people = np.roll(people * np.exp(-standard_mx()), 1, axis=1)
        people[:, 0] = people[:, 1]
        people = people * (1 - leaving) + (people * leaving).sum() * arriving / arriving.sum()
    return found


@pytest.mark.parametrize("step", [1, 7])
def test_departures_are_found_though_the_net_flow_is_zero(step):
    age, mx = np.arange(101) + np.zeros((2, 1)), np.tile(standard_mx(), (2, 1))
    leaving, arriving = 0.05 * ((age >= 45) & (age < 65)), 1.0 * ((age >= 20) & (age < 30))
    pyramids = dict(list(pyramids_of_a_place(leaving, arriving).items())[::step])
    found = departing.of_cohorts(pyramids, mx, standard_profile())
    assert found.rates[:, 52:58].mean() == pytest.approx(0.05, rel=0.15)
    assert found.arrivals[:, 15:35].sum() > 0.85
    assert departing.of_cohorts(pyramids_of_a_place(0 * age, arriving), mx, arriving) is None


def test_departures_keep_the_net_flow_and_a_place_young(tmp_path):
    age = np.arange(101) + np.zeros((2, 1))
    pyramids = pyramids_of_a_place(0.08 * ((age >= 45) & (age < 65)), 1.0 * (abs(age - 25) < 5))
    tables = [PYRAMID.assign(year=year, value=x.ravel()) for year, x in pyramids.items()]
    plan = hypotheses(2024, 2060).replace(1e5, 0.0)
    old = []
    for name, history in (("with", tables), ("without", tables[-1:])):
        result = stochpop.new(tmp_path / name, [pd.concat(history), plan]).project()
        np.testing.assert_allclose(by_year(result, "net_migration")["central"], 0, atol=1)
        old.append(by_year(result, "share_65_plus")["central"][2060])
    assert old[0] < old[1] / 2


@pytest.mark.parametrize("open_age", [75, 80, 85])
@pytest.mark.parametrize("thinned", [1.0, 0.6])  # a small cohort just below the open group
def test_an_open_group_has_about_the_right_number_of_centenarians(open_age, thinned):
    edges = np.arange(0, open_age + 1, 5)
    groups = np.add.reduceat(COUNTS, edges, axis=1)
    groups[:, -2] *= thinned
    labels = [f"{x}-{x + 4}" for x in edges[:-1]] + [f"{open_age}+"]
    wide = {"year": 2026, "age": labels, "population men": groups[0], "population women": groups[1]}
    table = graduation.with_oldest_ages(read_table(pd.DataFrame(wide)))
    found = graduation.pyramids(table)[2026]
    np.testing.assert_allclose(found[:, open_age:].sum(axis=1), groups[:, -1])
    assert 1 / 3 < found[:, 100].sum() / COUNTS[:, 100].sum() < 3


def test_heaped_ages_get_a_warning_and_are_smoothed_on_request(tmp_path):
    rough = stochpop.new(tmp_path / "rough", HEAPED).project()
    assert "Whipple's index is 240" in " ".join(rough.notes)
    smooth = stochpop.new(tmp_path / "smooth", HEAPED, smooth_ages=True).project()
    assert "smoothed" in " ".join(smooth.notes)
    assert "Warning" not in " ".join(smooth.notes)
    totals = [by_year(x, "population")["central"].iloc[0] for x in (rough, smooth)]
    assert totals[0] == pytest.approx(totals[1])
    steps = np.diff(by_year(smooth, "share_65_plus")["central"].iloc[:10])
    assert np.abs(np.diff(steps)).max() < 0.1


def test_neither_a_real_pyramid_nor_a_village_is_taken_for_heaped():
    random = np.random.default_rng(0)
    assert not heaping.is_heaped(COUNTS)
    assert not any(heaping.is_heaped(random.poisson(COUNTS / 1e5)) for _ in range(200))


def test_a_past_edition_is_a_projection_from_its_base_year(tmp_path):
    base = PYRAMID.assign(year=2008)
    model = stochpop.new(tmp_path / "m", [base, hypotheses(2008, 2020)])
    assert (model.base_year, model.horizon) == (2008, 2021)
    result = model.project()
    np.testing.assert_allclose(by_year(result, "tfr")["central"], 1.3)
    assert "taken as a projection from 2008" in " ".join(result.notes)


def test_later_observations_are_no_projection(tmp_path):
    observed = hypotheses(1990, 2020)  # a history that runs past the base year
    result = stochpop.new(
        tmp_path / "m", [PYRAMID.assign(year=2008), observed], until=2012
    ).project()
    assert "observed after the start" in " ".join(result.notes)
