import jax
import numpy as np
import pytest
from helpers import published, spain_rates

from stochpop import StochpopError
from stochpop.engine import Rates, step
from stochpop.methods import fertility, mortality, paths, stable
from stochpop.methods.mortality import CALVET_2008, table_from_qx

LAW = mortality.HeligmanPollard(4e-4, 0.02, 0.1, 5e-4, 9, 22, 3e-5, 1.1)


@pytest.fixture(scope="module")
def qx():
    return {year: np.minimum(mx / (1 + mx / 2), 1) for year, mx in spain_rates()[1].items()}


@pytest.fixture(scope="module")
def tables():
    return table_from_qx(np.stack([mortality.calvet(law) for law in CALVET_2008]))


def test_calvets_laws_and_the_limit_table(tables):
    np.testing.assert_allclose(tables.e0, [78.21, 84.42], atol=0.005)
    limit = mortality.duchene_wunsch()
    assert table_from_qx(limit).e0 == pytest.approx(91.6, abs=0.05)
    assert np.argmax(limit[1:] * np.cumprod(1 - limit)[:-1]) + 1 == 94


@pytest.mark.parametrize(("sex", "normative"), [("male", 83.0), ("female", 88.5)])
def test_a_logistic_path_fits_the_pilots_table_4_1(sex, normative):
    table = published("ine2007_life_expectancy")
    free = paths.fit_logistic(table["year"], table[sex])
    assert np.abs(paths.logistic(free, table["year"]) - table[sex]).max() < 0.06
    bound = paths.fit_logistic(table["year"][:15], table[sex][:15], through=(2050, normative))
    assert paths.logistic(bound, 2050) == pytest.approx(normative)
    assert paths.logistic(bound, 2400) < bound.ceiling + 1e-9


def test_a_jump_off_gap_fades():
    np.testing.assert_allclose(paths.fading_gap([0, 10, 20, 50], 0.4, 20), [0.4, 0.2, 0, 0])


def test_heligman_pollard_is_recovered():
    fitted = mortality.fit_heligman_pollard(mortality.heligman_pollard(LAW))
    np.testing.assert_allclose(fitted, LAW, rtol=1e-3)


def test_the_second_hump_fits_spains_women_better(qx):
    women = (qx[2004][1] + qx[2005][1]) / 2

    def error(second_hump):
        law = mortality.fit_heligman_pollard(women, second_hump)
        return np.sqrt(np.mean((women[:86] / mortality.heligman_pollard(law)[:86] - 1) ** 2))

    assert error(True) < min(error(False), 0.1)


def test_the_horizon_law_meets_its_e0_above_the_floor():
    law = mortality.horizon_law(LAW, 88.0, childhood_times=0.6, hump_times=0.4)
    floored = mortality.heligman_pollard(law, floor=True)
    assert table_from_qx(floored).e0 == pytest.approx(88)
    assert pytest.approx((0.6 * LAW.A, 0.4 * LAW.D, LAW.G)) == (law.A, law.D, law.G)
    assert (floored >= mortality.duchene_wunsch()).all()
    assert (floored > mortality.heligman_pollard(law)).any()
    with pytest.raises(StochpopError, match=r"only 91\.6"):
        mortality.horizon_law(LAW, 93.0)


def test_calvets_laws_fit_a_later_year(qx):
    for observed, start in zip(qx[2019], CALVET_2008, strict=True):
        fitted = mortality.calvet(mortality.fit_calvet(observed, start))
        assert table_from_qx(fitted).e0 == pytest.approx(table_from_qx(observed).e0, abs=0.15)


def test_an_exponential_trend(qx):
    exact = 0.01 * np.exp(-0.02 * np.arange(10))[:, None] * np.ones(101)
    ahead = mortality.exponential_trend(mortality.fit_exponential_trend(exact), [5])
    np.testing.assert_allclose(ahead, 0.01 * np.exp(-0.02 * 14))
    trend = mortality.fit_exponential_trend([qx[year] for year in range(2006, 2016)])
    e0 = table_from_qx(mortality.exponential_trend(trend, [0, 50])).e0
    np.testing.assert_allclose(e0[0], table_from_qx(qx[2015]).e0, atol=0.6)
    assert (e0[1] > e0[0] + 5).all()


def test_tables_are_interpolated_to_meet_e0(tables):
    men, women = (jax.tree.map(lambda x, sex=sex: x[sex], tables) for sex in (0, 1))
    between = mortality.table_between(men, women, [77.0, 80.0, 84.0])
    np.testing.assert_allclose(between.e0, [77, 80, 84])
    assert men.lx[70] < between.lx[1, 70] < women.lx[70]
    np.testing.assert_allclose(mortality.table_with_e0(tables, tables.e0 - 1).e0, tables.e0 - 1)


def test_truncated_life_expectancy_and_gains_by_age(tables):
    assert mortality.truncated_life_expectancy(tables, 0, 100) == pytest.approx(
        tables.e0 - tables.Lx[:, -1]
    )
    assert (mortality.truncated_life_expectancy(tables, 80, 90) < 10).all()
    before = mortality.calvet(CALVET_2008[0])
    earlier, later = table_from_qx(before), table_from_qx(np.where(np.arange(126) == 60, 0, before))
    gains = mortality.gains_by_age(earlier, later)
    np.testing.assert_allclose(gains, (np.arange(101) == 60) * (later.e0 - earlier.e0), atol=1e-10)


def test_laws_are_differentiable(x64):
    cases = [
        (lambda x: table_from_qx(mortality.heligman_pollard(LAW._replace(k=x))).e0, 1.0),
        (lambda x: table_from_qx(mortality.calvet(CALVET_2008[1]._replace(L=x))).e0, 5.8),
        (lambda x: mortality.horizon_law(LAW, x).H, 85.0),
    ]
    for result, at in cases:
        difference = (result(at + 1e-5) - result(at - 1e-5)) / 2e-5
        assert jax.jit(jax.grad(result))(at) == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("tfr", [1.2, 3.0])
def test_a_long_projection_converges_to_the_stable_population(tables, x64, tfr):
    asfr = fertility.beta_curve(tfr, 31, 32)
    expected = stable.stable_population(asfr, tables)
    by_cohort = (asfr + np.roll(asfr, 1)) / 2
    rates = Rates(by_cohort, tables.cohort_mortality, 0.5146)
    people = jax.lax.fori_loop(0, 1500, lambda _, x: step(x, rates).population, np.ones((2, 101)))
    np.testing.assert_allclose(people / people.sum(), expected.structure, rtol=1e-7)
    growth = np.exp(expected.growth_rate)
    assert step(people, rates).population.sum() / people.sum() == pytest.approx(growth, rel=1e-9)
    assert np.abs(np.linalg.eigvals(stable.leslie_matrix(asfr, tables))).max() == pytest.approx(
        growth
    )
    assert expected.net_reproduction_rate == pytest.approx(0.4854 * asfr @ tables.Lx[1], rel=1e-5)
    assert expected.generation_years == pytest.approx(31, abs=0.4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mortality.heligman_pollard(LAW._replace(G=-1)), "G must be above zero"),
        (lambda: mortality.calvet(CALVET_2008[0]._replace(H=5)), "below zero"),
        (lambda: mortality.fit_heligman_pollard(np.full(50, 0.01)), "from 0 to 85"),
        (lambda: mortality.fit_heligman_pollard(np.resize([1e-5, 0.5], 101)), "failed"),
        (lambda: mortality.fit_exponential_trend(np.zeros((5, 101))), "fewer than two years"),
        (lambda: table_from_qx(np.full(101, 3.0)), "probability"),
        (lambda: paths.fit_logistic([1, 2, 3], [70, 71, 72]), "at least 5 years"),
        (lambda: paths.fit_logistic(range(6), range(70, 76), ceiling=74), "ceiling must be above"),
    ],
)
def test_bad_input_is_an_error_and_never_nan(call, message):
    with pytest.raises(StochpopError, match=message):
        call()
