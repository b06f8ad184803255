import jax
import monte_carlo as mc
import numpy as np
import pytest
from helpers import published
from scipy.optimize import brentq

from stochpop import StochpopError
from stochpop.engine.life_tables import LifeTable
from stochpop.methods import fertility, mortality, paths, regional
from stochpop.methods.regional import Brass, Timing

CODES = {"code": str, "province": str, "community": str}


@pytest.fixture(scope="module")
def standard():
    return mortality.table_from_qx(np.stack([mortality.calvet(x) for x in mortality.CALVET_2008]))


def calvet_table(sex, e0):
    """To his last age of 125, so that the rule for the open group plays no part."""
    hazard = -np.log1p(-np.asarray(mortality.calvet(mortality.CALVET_2008[sex]), float)[:-1])

    def table(times):
        lx = np.exp(-times * np.append(0, hazard.cumsum()))
        return lx, (lx + np.append(lx[1:], 0)) / 2

    levels = [brentq(lambda times, x=x: table(times)[1].sum() - x, 0.5, 2) for x in e0]
    return LifeTable(*np.swapaxes([table(times) for times in levels], 0, 1))


def test_brass_gives_each_published_life_expectancy():
    years = np.arange(2008, 2018)
    national = published("ine2008_life_expectancy_national").set_index("year").loc[years]
    relations = published("ine2008_brass", dtype=CODES).set_index(["level", "code", "sex"])
    wanted = published("ine2008_life_expectancy_regional", dtype=CODES).set_index(
        ["level", "code", "sex", "year"]
    )
    errors = []
    for index, sex in enumerate(("male", "female")):
        nation = calvet_table(index, national[f"e0_{sex}"])
        for row in published("provinces", dtype=CODES).itertuples():
            table = nation
            for key in (("community", row.community, sex), ("province", row.province, sex)):
                if key in relations.index:
                    table = regional.brass(table, Brass(*relations.loc[key]))
                errors += list(table.e0 - wanted["e0"][[(*key, year) for year in years]])
    assert np.abs(errors).max() < 0.15


def test_brass_is_recovered_and_differentiable(standard, x64):
    region = regional.brass(standard, Brass(0.1, 1.05))
    np.testing.assert_allclose(regional.fit_brass(region.lx, standard.lx), [[0.1] * 2, [1.05] * 2])

    def e0(alpha):
        return regional.brass(standard, Brass(alpha, 1.0)).e0[0]

    assert jax.grad(e0)(0.1) == pytest.approx((e0(0.1001) - e0(0.0999)) / 2e-4, rel=1e-6)


def test_trends_of_ratios_come_near_the_published_tfr():
    # INE fitted nine years from 1998 to 2006, and printed only those from 2002.
    table = published("ine2008_tfr", dtype=CODES).pivot(index="year", columns=["level", "code"])[
        "tfr"
    ]
    ratios = table["community"].div(table["nation", "00"], axis=0)
    trend = paths.fit_log_linear(ratios.loc[2002:2006], time_start=5)
    error = paths.log_linear(trend, range(2, 12)) / ratios.loc[2008:] - 1
    assert np.median(np.abs(error)) < 0.02
    # Its projected ratios lie on such a line, up to the rounding of the TFR to 0.01.
    trend = paths.fit_log_linear(ratios.loc[2008:2012], time_start=11)
    np.testing.assert_allclose(paths.log_linear(trend, range(1, 6)), ratios.loc[2013:], rtol=0.02)


def test_relational_gompertz_moves_a_schedule_to_its_timing():
    standard = fertility.beta_curve(1.3, 31, 32)
    own = regional.timing(standard)
    np.testing.assert_allclose(
        regional.relational_gompertz(standard, 1.3, own), standard, atol=1e-12
    )
    moved = regional.relational_gompertz(standard, 1.6, Timing(own.median + 1, 7.0))
    assert moved.sum() == pytest.approx(1.6)
    assert regional.timing(moved).median == pytest.approx(own.median + 1, abs=0.02)
    assert regional.timing(moved).interquartile_range == pytest.approx(7, rel=0.05)


def test_emigration_ratios_halve_their_distance_to_one():
    ratios = published("ine2008_emigration_index").filter(like="ratio")
    found = regional.converging_ratio(ratios["ratio_2008"], range(10))
    np.testing.assert_allclose(found.T, ratios, atol=0.001, rtol=0)


def test_shares_are_means_of_the_years():
    np.testing.assert_allclose(regional.mean_shares([[1, 3], [300, 100]]), [0.5, 0.5])


def test_cochrane_orcutt_recovers_what_least_squares_does_not():
    random, years, runs = np.random.default_rng(0), 4000, 100
    arrivals, index, error = random.uniform(1e3, 9e3, (years, runs)), np.ones((years, runs)), 0.0
    for t in range(1, years):
        error = 0.7 * error + random.normal(0, 0.1, runs)
        index[t] = 0.4 + 0.5 * index[t - 1] + 6e-5 * arrivals[t] + 2e-5 * arrivals[t - 1] + error
    fits = [regional.fit_moves_regression(*x) for x in zip(index.T, arrivals.T, strict=True)]
    found, true = mc.mean([x[:5] for x in fits]), np.array([0.4, 0.5, 6e-5, 2e-5, 0.7])
    mc.assert_agree(found, true)
    assert (mc.Z * found.error < 0.05 * true).all()
    fit, index, arrivals = fits[0], index[:, 0], arrivals[:, 0]
    plain = np.column_stack([np.ones(years - 1), index[:-1], arrivals[1:], arrivals[:-1]])
    assert np.linalg.lstsq(plain, index[1:])[0][1] > 0.6
    steady = (fit.constant + 5e3 * (fit.now + fit.lagged)) / (1 - fit.carried)
    assert regional.moves_index(fit, 9.0, np.full(80, 5e3))[-1] == pytest.approx(steady)
    with pytest.raises(StochpopError, match="at least 10 years, not 6"):
        regional.fit_moves_regression(index[:6], arrivals[:6])
