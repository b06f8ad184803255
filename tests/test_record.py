"""What was said about a model is stored whole, and places do not share their random numbers."""

import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year, copy_model, tidy

import stochpop
from stochpop import StochpopError
from stochpop.uncertainty import blocks
from stochpop.uncertainty.scenario_errors import SECTIONS

SHORT = {"draws": 250, "until": 2031}


def test_a_result_keeps_its_scenario_and_its_derived_indicators(model, tmp_path):
    weights = {2026: {"male": {"16-64": 0.8}}, 2030: {"16-24": 0.3, "25+": 0.7}}
    forecast = (
        model.forecast(**SHORT, scenario="zero-migration")
        .derive("workers", weights=weights, below_age={2026: 66, 2030: 67})
        .derive("retired", from_age="retirement")
        .derive("adults", weights=2, from_age=18)
        .derive("burden", ratio=["retired", "workers"], per=100, title="Burden")
    )
    forecast.save(tmp_path / "out", report=False)
    again = stochpop.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.forecast(**SHORT).indicators(), forecast.indicators())
    assert (by_year(again.project(), "net_migration")["central"] == 0).all()
    with pytest.raises(StochpopError, match="of the scenario zero-migration"):
        again.solve("population", 40e6, lever="tfr")


def test_conditions_outlast_more_data(model, tmp_path):
    model.given("tfr", 2028, 1.2).project().save(tmp_path / "out", report=False)
    again = stochpop.load(tmp_path / "out", data=tidy(("births", 2025, 321_000)))
    assert again._state.conditions == model.given("tfr", 2028, 1.2)._state.conditions


def test_one_pass_answers_every_question_by_age(model, monkeypatch):
    passes, stretches = [], blocks.stretches
    monkeypatch.setattr(blocks, "stretches", lambda *x, **y: passes.append(1) or stretches(*x, **y))
    forecast = model.forecast(**SHORT).derive("old", from_age=65)
    old = forecast.to_xarray()["old"]
    np.testing.assert_allclose(forecast.headcount(65), old)
    np.testing.assert_allclose(forecast.pyramids(2030)[..., 65:].sum(["sex", "age"]), old[:, 4])
    (
        forecast.population(),
        forecast.age_groups("0-15"),
        forecast.derive("x", from_age=9).indicators(),
    )
    assert len(passes) == 1


def test_draws_too_many_for_memory_take_one_more_pass_for_all_questions(model, monkeypatch):
    wanted = model.forecast(**SHORT).headcount(65)
    monkeypatch.setattr("stochpop.uncertainty.keeping._MEMORY_BYTES", 1000)
    passes, stretches = [], blocks.stretches
    monkeypatch.setattr(blocks, "stretches", lambda *x, **y: passes.append(1) or stretches(*x, **y))
    forecast = model.forecast(**SHORT)
    forecast.indicators(), forecast.pyramids(2030), forecast.headcount(0, 15)
    np.testing.assert_allclose(forecast.headcount(65), wanted)
    assert len(passes) == 2


def test_two_places_are_independent_and_two_scenarios_are_not(tmp_path):
    # Otherwise a scenario's own departure from the default centre would add to its spread.
    alike = [(f"[priors.{x}]", f"[priors.{x}]\ndeparture_times = 0") for x in SECTIONS]
    model = stochpop.load(copy_model("ine-2026", tmp_path / "own", *alike))
    other = copy_model(
        "ine-2026", tmp_path / "m", ('region_name = "Spain"', 'region_name = "Iberia"')
    )
    ours, theirs, low = (
        x.forecast(2000, until=2031, scenario=y).to_xarray()
        for x, y in ((model, "central"), (stochpop.load(other), "central"), (model, "low"))
    )
    for name in ("tfr", "e0_male", "net_migration", "mean_age_at_childbearing"):
        first, second, third = (
            np.sign(x[name][:, 4] - x[name][:, 4].median()) for x in (ours, theirs, low)
        )
        mc.assert_agree(mc.mean(first * second), 0)
        assert (first * third).mean() > 0.95


def test_migration_follows_the_population_unless_it_is_held(model, x64):
    central, moved, held = (
        model.simulate(tfr=x, hold_migration=y) for x, y in ((0.0, True), (1.0, False), (1.0, True))
    )
    np.testing.assert_allclose(
        central["population"], by_year(model.project(), "population")["central"]
    )
    np.testing.assert_allclose(held["immigration"], central["immigration"])
    gains = [x["population"][-1] - central["population"][-1] for x in (moved, held)]
    assert gains == pytest.approx([233_000, 200_000], rel=0.01)
    with pytest.raises(StochpopError, match="posterior"):
        model.simulate(around="fit")


def test_a_saved_scenario_of_a_fit_keeps_both_the_scenario_and_the_data(tmp_path):
    fitted = stochpop.load(ROOT / "tests/stored/fit-format-2")
    state = fitted._state.edited(lambda file: file.update(standard_scenarios=["un"]))
    closed = stochpop.Model(state).project(scenario="zero-migration")
    closed.save(tmp_path / "out", report=False)
    again = stochpop.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.project().indicators(), closed.indicators())
    assert again.checks().equals(fitted.checks())
