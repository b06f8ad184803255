"""The errors of a scenario's starting values, and of its departure from the default centre."""

import monte_carlo as mc
import numpy as np
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop.inference import departures
from stochpop.scenario import starting_values
from stochpop.uncertainty import scenario_errors

SHORT = {"draws": 4000, "until": 2031}
TFR = 'tfr = "hypotheses.csv"'
EXACT = (
    ('table = "population.csv"', 'table = "population.csv"\nerror_percent = 0'),
    *((f"[priors.{x}]", f"[priors.{x}]\nstart_error = 0") for x in scenario_errors.SECTIONS),
)


def edited(tmp_path, *replacements):
    return stochpop.load(copy_model("ine-2026", tmp_path / "m", *replacements))


def test_the_base_has_a_small_error_that_is_named_and_can_be_left_out(model, tmp_path):
    forecast, percent = model.forecast(**SHORT), starting_values.errors(model._state.files)
    base = forecast.to_xarray()["population"][:, 0]
    assert 0.1 < percent["population"] < 0.5
    assert 100 * float(base.std() / base.mean()) == pytest.approx(percent["population"], rel=0.1)
    # Errors are in percent, so their sum over the ages is a little more often positive.
    mc.assert_agree(mc.quantile(base, 0.5), 49_590_099, bias=5000)
    assert "population register" in " ".join(forecast.notes)
    exact = edited(tmp_path, *EXACT).forecast(**SHORT)
    assert np.ptp(exact.to_xarray()["population"][:, 0].to_numpy()) == 0
    assert "Starting values" not in " ".join(exact.notes)
    assert "edited copy" not in " ".join(exact.notes)


def test_errors_suit_the_quality_of_the_data():
    register, census, survey = (
        scenario_errors.start_errors(e0, 3.0, has)
        for e0, has in ((82, True), (82, False), (60, False))
    )
    for name in register:
        assert 0 < register[name] < census[name] < survey[name]


def test_a_stale_scenario_widens_its_fan_around_itself_and_says_so(model, tmp_path):
    stale = edited(tmp_path, (TFR, "tfr = 1.35")).forecast(**SHORT)
    current = model.forecast(**SHORT)
    first = [x.to_xarray()["tfr"][:, 0].to_numpy() for x in (stale, current)]
    mc.assert_agree(mc.quantile(first[0], 0.5), 1.35)
    assert np.log(first[0]).std() > 4 * np.log(first[1]).std()
    assert mc.quantile(first[0], 0.1).high < 1.11  # which was last observed
    assert "out of date. It has tfr at 1.35 in 2026" in " ".join(stale.notes)
    assert "out of date" not in " ".join(current.notes)


def test_a_later_departure_widens_only_the_later_years(model, tmp_path):
    rising = edited(tmp_path, (TFR, "tfr = { 2026 = 1.1, 2040 = 2.0 }"))
    widths = [
        np.log(t["q90"] / t["q10"])[[2026, 2040]].to_numpy()
        for t in (by_year(x.forecast(2000, until=2041), "tfr") for x in (rising, model))
    ]
    early, late = widths[0] / widths[1]
    assert early < 1.1
    assert late > 2


def test_the_default_centre_and_older_formats_have_no_departure(tmp_path):
    own = edited(tmp_path, (TFR, 'tfr = "from-history"'))._state.files
    assert not departures.of_scenario(own, "central")[:, 0].any()
    assert departures.of_scenario(own, "central")[:, 1].any()
    older = copy_model("ine-2026", tmp_path / "old", ("format = 5", "format = 3"))
    assert departures.loadings(stochpop.load(older)._state.files, "central") is None


def test_a_lever_asks_what_if_and_widens_nothing(model):
    pulled = model._state.edited(lambda file: file.update(levers={"tfr": 2.0}))
    np.testing.assert_allclose(
        departures.loadings(pulled.files, "central"),
        departures.loadings(model._state.files, "central"),
    )
