"""Place of birth or nationality as groups of a model."""

import jax
import monte_carlo as mc
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year, copy_model, reference
from scipy.stats import spearmanr

import stochpop
from stochpop import StochpopError
from stochpop.inference import drawing
from stochpop.uncertainty.deviations import entered

FOREIGN = """
[foreign]
fertility = { tfr = 1.6 }
migration = { immigration = 600e3, emigration = 300e3 }
"""
NATIVES = [
    ('immigration = "hypotheses.csv"', "immigration = 50e3"),
    ('emigration = "hypotheses.csv"', "emigration = 60e3"),
]


def split_base(share=0.2):
    base = pd.read_csv(ROOT / "models/ine-2026/population.csv")
    parts = (("native", 1 - share), ("foreign", share))
    return pd.concat(base.assign(birthplace=x, value=base["value"] * part) for x, part in parts)


def line(result, name):
    return by_year(result, name)["central"]


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    folder = copy_model("ine-2026", tmp_path_factory.mktemp("g") / "m", *NATIVES, append=FOREIGN)
    return stochpop.load(folder, data=split_base())


def test_groups_have_their_own_fertility_and_migration(grouped, model):
    result = grouped.project()
    np.testing.assert_allclose(line(result, "immigration"), 650e3)
    np.testing.assert_allclose(line(result, "emigration"), 360e3)
    assert line(result, "share_foreign")[2026] == pytest.approx(20)
    native_tfr = line(model.project(), "tfr")
    assert line(result, "tfr")[2026] == pytest.approx(0.8 * native_tfr[2026] + 0.2 * 1.6, rel=3e-3)
    np.testing.assert_allclose(line(result, "e0_male"), line(model.project(), "e0_male"))
    growth = line(result, "births") - line(result, "deaths") + line(result, "net_migration")
    np.testing.assert_allclose(line(result, "population").diff()[1:], growth, atol=1e-3)
    # Without migration nobody becomes foreign-born, so only the base year's are left.
    assert (
        line(grouped.project(scenario="zero-migration"), "foreign_population").diff()[1:] < 0
    ).all()


def test_alike_groups_add_up_to_the_model_without_them(tmp_path, model):
    alike = "\n[foreign]\nby = 'nationality'\nnative_share_of_births = 0.25\n"
    closed = ('method = "gross"', 'method = "none"')
    folder = copy_model("ine-2026", tmp_path / "m", closed, append=alike)
    result = stochpop.load(folder, data=split_base()).project()
    whole = model.project(scenario="zero-migration")
    np.testing.assert_allclose(result.population()["central"], whole.population()["central"])
    assert any("Nobody changes nationality" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.study
def test_groups_get_fans_and_are_saved_and_fitted(grouped, tmp_path):
    forecast = grouped.forecast(250)
    share = by_year(forecast, "share_foreign").loc[2060]
    assert share.q10 < share.central < share.q90
    np.testing.assert_allclose(forecast.headcount(), forecast.to_xarray()["population"])
    forecast.save(tmp_path / "out")
    again = stochpop.load(tmp_path / "out").forecast(250)
    pd.testing.assert_frame_equal(again.indicators(), forecast.indicators())
    fitted = grouped.fit(pd.DataFrame({"measure": ["population"], "year": 2028, "value": 51e6}))
    after, before = (
        by_year(x, "share_foreign")["q50"][2028] for x in (fitted.forecast(250), forecast)
    )
    assert after > before + 0.5


def test_ines_table_by_place_of_birth_splits_the_base(tmp_path):
    table = reference("national/56937_population_sex_agegroup_birthplace_2002-2025.csv")
    folder = copy_model("spain-2007", tmp_path / "m", *NATIVES, append=FOREIGN)
    rows = stochpop.read(table).query("year == 2007")
    result = stochpop.load(folder, data=table).project()
    counted = rows.loc[rows["birthplace"] == "foreign", "value"].sum()
    assert line(result, "foreign_population")[2007] == pytest.approx(counted, rel=2e-3)


@pytest.mark.parametrize(
    ("section", "data", "message"),
    [
        (FOREIGN, [], "needs the native and the foreign population of 1 January 2026"),
        ("[foreign]\nfertility = { tfr = 1.6 }", split_base(), "would be counted twice"),
        ("[foreign]\nby = 'nationality'", [], "give 'native_share_of_births'"),
        ("[foreign]\nfertility = { trf = 1.6 }", [], "unknown key 'trf'. Did you mean 'tfr'"),
        ("[foreign]\nmortality = {}", [], "unknown key 'mortality'"),
    ],
)
def test_mistakes_are_named(tmp_path, section, data, message):
    with pytest.raises(StochpopError, match=message):
        stochpop.load(copy_model("ine-2026", tmp_path / "m", append=f"\n{section}"), data=data)


def test_each_group_has_its_own_deviation_and_the_whole_keeps_its_path(grouped, x64):
    scenario = grouped._state.central().scenario
    deviations = drawing.deviations(grouped._state, 20, 2000, 0).in_years(19)
    given = (
        scenario.in_groups(scenario.base_population),
        jax.tree.map(lambda x: x[19], scenario.years),
    )

    def by_group(yearly):
        year = entered({}, given[0], (given[1], yearly)).assumed
        return {"tfr": year.fertility.sum(axis=-1), "net_migration": year.migration.net}

    own = jax.vmap(by_group)(deviations.yearly)
    shared = jax.vmap(by_group)({"paths": deviations.paths})
    for name, values in own.items():
        assert 0.5 < spearmanr(values).statistic < 0.95, name
    np.testing.assert_allclose(*(x["net_migration"].sum(axis=1) for x in (own, shared)), atol=1e-3)
    gap = 100 * np.log(own["tfr"] / shared["tfr"]) @ np.array([-1, 1])
    mc.assert_agree(mc.sd(gap), 3 * np.sqrt(np.sum(0.5 ** (np.arange(20) / 10))))


def test_priors_of_groups_need_groups(tmp_path):
    folder = copy_model(
        "ine-2026", tmp_path / "m", append="\n[priors.groups]\ntfr_shock_percent = 1"
    )
    with pytest.raises(StochpopError, match=r"no effect without \[foreign\]"):
        stochpop.load(folder)
