"""Cohort life tables and annuities."""

import numpy as np
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop import StochpopError
from stochpop.results.cohorts import annuity_due
from stochpop.uncertainty.quantiles import LEVELS

VALUES = ["central", *LEVELS]


@pytest.mark.parametrize("interest", [-0.01, 0, 0.03])
def test_an_annuity_under_a_constant_force_of_mortality(interest):
    found = annuity_due(np.exp(-0.04 * np.arange(36)), np.array(25.0), interest)
    assert found == pytest.approx(1 / (1 - np.exp(-0.04) / (1 + interest)), rel=1e-12)


def test_an_annuity_under_de_moivres_law():
    years, interest = 35, 0.03
    certain = (1 - (1 + interest) ** -years) / interest
    found = annuity_due(1 - np.arange(years + 1) / years, np.array(1.0), interest)
    assert found == pytest.approx((years - certain) / (years * interest / (1 + interest)))


def test_a_models_annuity_has_the_closed_form_if_its_mortality_never_changes(tmp_path):
    folder = copy_model("ine-2026", tmp_path / "m", append='\n[adjust]\nmortality = "constant"\n')
    projection = stochpop.load(folder).project()
    period = projection.schedules(2026)[1]
    lx, kept = period.lx[:, 70:] / period.lx[:, 70:71], np.exp(-1 / period.ex[:, -1]) / 1.02
    wanted = lx[:, :-1] @ 1.02 ** -np.arange(30) + lx[:, -1] * 1.02**-30 / (1 - kept)
    np.testing.assert_allclose(projection.annuity(70, 2, 2070), wanted, 1e-5)


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(200)


@pytest.mark.parametrize("born", [1961, 2005])
def test_a_cohorts_table_has_its_life_expectancy_at_65(forecast, born):
    table = forecast.cohort_life_table(born).set_index(["measure", "sex", "age"])
    assert table.index[0] == ("qx", "male", str(2026 - born))
    assert table.loc["lx", "male", str(2026 - born)].central == 1
    wanted = by_year(forecast, "cohort_e65_female").loc[born + 65, VALUES].astype(float)
    np.testing.assert_allclose(
        table.loc[("ex", "female", "65"), VALUES].astype(float), wanted, 1e-9
    )


def test_without_interest_an_annuity_is_half_a_year_more_than_life_expectancy(forecast, model):
    found = forecast.annuity(65, 0, 2040)
    life = forecast.to_xarray()["cohort_e65_male"].sel(year=2040)
    np.testing.assert_allclose(found.sel(sex="male"), life + 0.5, atol=0.02)
    assert (forecast.annuity(65, 3, 2040) < found).all()
    np.testing.assert_allclose(model.forecast(200, until=2041).annuity(65, 0, 2040), found, 1e-9)


def test_the_unborn_have_a_whole_table(forecast):
    table = forecast.cohort_life_table(2030).set_index(["measure", "sex", "age"])["central"]
    assert len(table) == 3 * 2 * 101
    assert table["ex", "male", "0"] > by_year(forecast, "e0_male")["central"][2030] + 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((120, 2), "age"), ((65, "2%"), "interest_percent"), ((65, 2, 2090), "year")],
)
def test_mistakes_are_named(forecast, arguments, cause):
    with pytest.raises(StochpopError, match=cause):
        forecast.annuity(*arguments)
