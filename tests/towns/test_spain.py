"""The shipped municipalities, and how the model of towns has fared."""

import numpy as np
import pytest
from helpers import ROOT, by_year, reference

import stochpop
from stochpop import StochpopError
from stochpop.inference.backtesting_towns import share_errors


@pytest.fixture(scope="module")
def spain():
    return stochpop.load("ine-2026-municipalities")


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Soria", "P42"),
        ("42", "P42"),
        ("castilla y leon", "C07"),
        ("Madrid", "P28"),
        ("Comunidad de Madrid", "C13"),
        ("Alava", "P01"),
        ("AGREDA", "M42004"),
        ("42173", "M42173"),
        ("m42173", "M42173"),
        ("Las Rozas de Madrid", "M28127"),
        ("Uxue", "M31235"),
        ("España", "ES"),
    ],
)
def test_places_are_found_by_code_or_name(spain, name, code):
    assert spain._state.places.code_of(name) == code


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Arroyomolinos", r"fits several places: .*M10023, in Cáceres.*M28015, in Madrid"),
        ("Almazn", r"Did you mean Almazán \(M42020"),
        ("Burgo de Osma", "Did you mean Burgo de Osma-Ciudad de Osma"),
        ("Cesuras", "no longer exists"),
    ],
)
def test_a_name_that_fits_several_or_none_is_answered_with_places(spain, name, message):
    with pytest.raises(StochpopError, match=message):
        spain.project(region=name)


def test_it_has_every_municipality_and_the_files_of_the_provinces(spain):
    assert len(spain._state.places.towns) == 8132
    provinces = stochpop.load("ine-2026-provinces")._state.files
    for name in provinces.files.keys() - {"model.toml"}:
        assert (ROOT / "models/ine-2026-municipalities" / name).read_bytes() == provinces.files[
            name
        ]
    own, theirs = (x.spec._origin[0] for x in (spain._state.files, provinces))
    assert {x for x in own if own[x] != theirs.get(x)} == {"format", "title", "towns"}


@pytest.mark.slow
def test_soria_starts_from_its_register_and_adds_up(spain):
    forecast = spain.forecast(20, region="Soria")
    people = forecast.indicators().query("indicator == 'population'")
    people = people.pivot(index="year", columns="region", values="central")
    assert people.shape == (16, 184)
    np.testing.assert_allclose(people.filter(like="M").sum(axis=1), people["P42"])
    assert people.loc[2026, "M42004"] == pytest.approx(3133, rel=0.015)  # the register of 2025
    assert by_year(forecast.region("M42004"), "share_65_plus")["q50"][2026] > 26  # as in 2021
    assert any("no age groups are known" in x for x in forecast.notes)


@pytest.fixture(scope="module")
def norway():
    """The scores of the counties that were set aside."""
    from town_backtest import norwegian, with_hits
    from town_data import SET_ASIDE

    data = reference("small_areas").parent
    return with_hits(norwegian(data, SET_ASIDE["counties"], SET_ASIDE["norway"]))


@pytest.mark.study
def test_norways_bands_hold_and_its_medians_beat_the_simple_methods(norway):
    held = norway.groupby("indicator")["held"].mean()
    assert held[["population", "population_share"]].between(72, 88).all()
    assert held[["population_6_15", "population_80_plus"]].between(70, 90).all()
    ratios = {name: x[0] / x[1] for name, x in share_errors(norway).items()}
    assert ratios["constant_share"] <= 0.75 and max(ratios.values()) <= 1


@pytest.mark.study
@pytest.mark.xfail(strict=True, reason="those of the 21 towns of 10,000 or more hold 70%")
def test_norways_bands_of_shares_hold_in_every_size_class(norway):
    shares = norway.query("indicator == 'population_share'")
    assert shares.groupby("size")["held"].mean().between(72, 88).all()
