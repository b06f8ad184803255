"""Any two features, in either order: both have their effect, or the second is refused with why."""

import warnings
from functools import cache
from itertools import count, product

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import QUICK_SAMPLER, by_year, copy_model, tidy

import stochpop
from stochpop import StochpopError
from stochpop.report import premises

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stochpop.ConvergenceWarning")]

DRAWS = 100
SCENARIOS = """
[scenarios.first]
mortality = { e0_shocks = { 2038 = -2 } }

[scenarios.second]
fertility = { mean_age = 33 }
"""
# The manual lists these, under "Features together".
REFUSED = {
    ("given", "solve"): "Solve first",
    ("given", "recover"): "Recover first",
    **{(x, "recover"): "Recover first" for x in ("fit", "regions")},
    **{(x, "prior"): "cannot change after a fit" for x in ("fit", "regions")},
    **{
        ("scenario", x): "only a model's central one"
        for x in ("fit", "regions", "solve", "recover")
    },
    ("prior", "saved"): "functions are not saved",
}


def shifted_by(mean):
    return lambda years: numpyro.sample("shift", dist.Normal(mean, 0.1)) + 0.0 * years


class Features:
    """Each takes a model or a forecast, and whether it is the second of its pair (0 or 1).

    It returns what follows, and a check of its own effect on the forecast that comes at the end.
    """

    def __init__(self, folder):
        self.folder, self.numbers = folder, count()
        model = copy_model("example-regions", folder / "model", append=SCENARIOS + QUICK_SAMPLER)
        self.plain = stochpop.load(model)
        self.central = self.plain.project().indicators()

    def line(self, name, region="example"):
        return by_year(self.central[self.central["region"] == region], name)["central"]

    def forecast(self, thing):
        return thing.forecast(DRAWS) if isinstance(thing, stochpop.Model) else thing

    def model(self, thing):
        """From a forecast, the way back to a model is through its folder."""
        return thing if isinstance(thing, stochpop.Model) else self.saved(thing, 0)[0]

    def fit(self, thing, n):
        row = [("tfr", 2025, "total", 1.37), ("e0", 2025, "male", 79.3)][n]
        data = tidy((*row, 0.001), columns=["measure", "year", "sex", "value", "sd"])
        name = ["tfr", "e0_male"][n]

        def check(forecast):
            assert whole(forecast, name)["q50"][2025] == pytest.approx(row[-1], abs=0.004)

        return self.model(thing).fit(data), check

    def regions(self, thing, n):
        region = ["highlands", "islands"][n]
        people = 1.002 * self.line("population", region)[2026]
        data = tidy(("population", 2026, people)).assign(region=region, sd=1e-4 * people)

        def check(forecast):
            median = by_year(forecast.region(region), "population")["q50"][2026]
            assert median == pytest.approx(people, rel=5e-4)

        return self.model(thing).fit(data), check

    def given(self, thing, n):
        name, value = [("e0_female", 85.6), ("tfr", 1.3)][n]
        year = [2035, 2028][n]

        def check(forecast):
            np.testing.assert_allclose(forecast.to_xarray()[name].sel(year=year), value, 1e-6)

        return self.model(thing).given(name, year, value), check

    def solve(self, thing, n):
        lever, year = [("tfr", 2030), ("immigration", 2034)][n]
        target = [1.02, 1.04][n] * self.line("population")[2040]
        model = self.model(thing)
        solution = model.solve("population", target, lever=lever, from_year=year, draws=DRAWS)

        def check(forecast):
            central, people = whole(forecast, lever)["central"], whole(forecast, "population")
            np.testing.assert_allclose(central.loc[year:], solution.level, 1e-6)
            assert central[year - 1] != pytest.approx(solution.level)
            is_met = np.isclose(people.loc[2040, ["central", "q50"]], target, 1e-6).any()
            if n:  # nothing came after it
                assert is_met
            elif not is_met:  # then the report must not say that it is
                said = " ".join([*premises.sentences(forecast._outcome), *forecast.notes])
                assert "no longer meets the target" in said or f"{target:,.0f}" not in said

        return solution.model, check

    def recover(self, thing, n):
        year, free = [(2028, "immigration"), (2029, "emigration")][n]
        people = [1.002, 1.004][n] * self.line("population")[year]

        model = self.model(thing).recover(tidy(("population", year, people)), [free]).model
        flow = whole(model.project(), free)["central"][year - 1]
        assert flow != pytest.approx(self.line(free)[year - 1], rel=0.01)

        def check(forecast):
            assert whole(forecast, free)["central"][year - 1] == pytest.approx(flow)
            found = whole(forecast, "population")["central"][year]
            is_told = f"of {year}, and these have now moved" in " ".join(forecast.notes)
            is_other = forecast._outcome.state.scenario != "central"
            assert found == pytest.approx(people, rel=2e-4) or is_told or is_other

        return model, check

    def prior(self, thing, n):
        path, mean = [("net_migration", 2.0), ("e0_male", -1.0)][n]

        def check(forecast):
            row = whole(forecast, path).loc[2037]
            unit = 1 if n else whole(forecast, "population")["q50"][2037] / 1000
            assert (row.q50 - row.central) / unit == pytest.approx(mean, abs=0.4)
            assert (row.q90 - row.q10) / unit < 1

        return self.model(thing).with_prior(path, shifted_by(mean)), check

    def scenario(self, thing, n):
        model = self.model(thing)
        name = "first+second" if model._state.scenario == "first" else ["first", "second"][n]
        indicator, fall = [("e0_male", 2.0), ("mean_age_at_childbearing", -1.5)][n]

        def check(forecast):
            found = whole(forecast, indicator)["central"][2038]
            assert self.line(indicator)[2038] - found == pytest.approx(fall, abs=0.02)

        return model.forecast(DRAWS, scenario=name), check

    def derive(self, thing, n):
        age = [67, 80][n]

        def check(forecast):
            counted = forecast.headcount(age).median("draw")
            np.testing.assert_allclose(whole(forecast, f"from_{age}")["q50"], counted, 1e-9)

        return self.forecast(thing).derive(f"from_{age}", from_age=age), check

    def saved(self, thing, n):
        before, folder = self.forecast(thing), self.folder / f"result-{next(self.numbers)}"
        before.save(folder, report=False)

        def check(forecast):
            if n:
                pd.testing.assert_frame_equal(forecast.indicators(), before.indicators(), rtol=1e-9)

        return stochpop.load(folder), check

    @cache  # noqa: B019
    def first(self, name):
        return getattr(self, name)(self.plain, 0)


def whole(forecast, name):
    table = forecast.indicators()
    return by_year(table[table["region"] == "example"], name)


@pytest.fixture(scope="module")
def features(tmp_path_factory):
    return Features(tmp_path_factory.mktemp("pairs"))


NAMES = ["fit", "regions", "given", "solve", "recover", "prior", "scenario", "derive", "saved"]


@pytest.mark.parametrize(("first", "second"), list(product(NAMES, NAMES)))
def test_both_have_their_effect_or_the_second_is_refused(features, first, second):
    thing, check_first = features.first(first)
    if cause := REFUSED.get((first, second)):
        with pytest.raises(StochpopError, match=cause):
            features.forecast(getattr(features, second)(thing, 1)[0])
        return
    thing, check_second = getattr(features, second)(thing, 1)
    forecast = features.forecast(thing)
    check_first(forecast)
    check_second(forecast)
    leaves = ("highlands", "valley", "capital", "coast", "islands")
    parts = sum(forecast.region(x).to_xarray()["population"] for x in leaves)
    np.testing.assert_allclose(parts, forecast.to_xarray()["population"], 1e-7)


def test_after_a_fit_it_is_the_median_that_is_solved(features):
    target = 1.02 * features.line("population")[2040]
    solved = features.first("fit")[0].solve("population", target, lever="tfr", draws=DRAWS).model
    assert whole(solved.forecast(DRAWS), "population")["q50"][2040] == pytest.approx(target)


def test_regional_rows_that_the_whole_has_no_room_for_are_named(features):
    rows = [(x, 1.002 * features.line("population", x)[2026]) for x in ("capital", "coast")]
    data = tidy(*rows, columns=["region", "value"]).assign(measure="population", year=2026, sd=100)
    notes = features.plain.fit(data).forecast(DRAWS).notes
    assert "the fit misses" in " ".join(notes)
    assert "the fit misses" not in " ".join(features.forecast(features.first("regions")[0]).notes)


def test_a_lever_cannot_be_freed_where_it_acts(features):
    data = tidy(("population", 2036, features.line("population")[2036]))
    with pytest.raises(StochpopError, match=r"tfr cannot be freed: `solve` has set it from 2030"):
        features.first("solve")[0].recover(data, ["tfr"])


def test_a_scenarios_own_hypothesis_goes_before_a_lever(features, tmp_path):
    keys = "\n[levers]\ntfr = 2.0\n\n[scenarios.own]\nfertility = { tfr = 1.1 }\n"
    model = stochpop.load(copy_model("example-regions", tmp_path / "m", append=keys))
    assert whole(model.project(scenario="own"), "tfr")["central"][2035] == pytest.approx(1.1)


def test_a_figure_that_cannot_be_recovered_is_named_also_after_saving(features, tmp_path):
    data = tidy(("population", 2027, 1.1 * features.line("population")[2027]))
    with pytest.warns(stochpop.ConvergenceWarning, match=r"population of 2027 \(example\), at 3,"):
        recovery = features.plain.recover(data, ["e0"])
    recovery.model.project().save(tmp_path / "out", report=False)
    assert "could not be met" in " ".join(stochpop.load(tmp_path / "out/model").project().notes)
    with warnings.catch_warnings():
        warnings.simplefilter("error", stochpop.ConvergenceWarning)
        features.recover(features.plain, 0)


def test_a_reopened_fit_takes_its_own_function_and_no_other(features):
    fitted = features.fit(features.first("prior")[0], 1)[0]
    reopened, is_as_it_was = features.saved(fitted, 1)
    is_as_it_was(reopened.with_prior("net_migration", shifted_by(2.0)).forecast(DRAWS))
    others = shifted_by(2.5), lambda years: shifted_by(2.0)(years) * 2, lambda years: 0.0 * years
    for function in others:
        with pytest.raises(StochpopError, match="had another prior for net_migration"):
            reopened.with_prior("net_migration", function)


def test_more_data_for_a_result_keep_its_conditions_and_its_own_prior(features, tmp_path):
    tidy(("tfr", 2024, 1.33)).to_csv(data := tmp_path / "more.csv", index=False)
    for name in ("given", "prior"):
        features.forecast(features.first(name)[0]).save(tmp_path / name, report=False)
    features.first("given")[1](stochpop.load(tmp_path / "given", data=data).forecast(DRAWS))
    with pytest.raises(StochpopError, match="functions are not saved"):
        stochpop.load(tmp_path / "prior", data=data).forecast(DRAWS)
