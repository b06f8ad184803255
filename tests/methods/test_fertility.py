import jax
import numpy as np
import pytest
from helpers import published, spain_rates

from stochpop import StochpopError
from stochpop.methods import fertility, paths, smoothing
from stochpop.methods.fertility import GeneralisedLogistic, TwoPeaks

OF_2025 = TwoPeaks(0.570, 23.5, 4.5, 1.040, 34, 4)


@pytest.fixture(scope="module")
def spain():
    return spain_rates()[0]


def test_the_pilots_table_3_3():
    table = (
        published("ine2007_fertility_rates").pivot(index="year", columns="age").droplevel(0, axis=1)
    )
    slopes = published("ine2007_fertility_regression").set_index("age")
    start = table.loc[2005].to_numpy() / fertility.foreign_women_factor(0)
    trend = paths.LogLinear((slopes["a_order1"] + slopes["a_order2plus"]).to_numpy(), 0, start, 10)
    ahead = np.arange(12)
    rates = fertility.foreign_women_factor(ahead)[:, None] * paths.log_linear(trend, ahead)
    np.testing.assert_allclose(rates[:, 1:], table.loc[:, 15:], atol=0.001, rtol=0)


def test_the_foreign_women_factor():
    assert fertility.foreign_women_growth(0.135, 0.014, 2) == pytest.approx(0.0125, abs=2e-4)
    assert fertility.foreign_women_factor([30, 60]).tolist() == [1, 1]


def test_a_log_linear_trend_is_recovered_and_never_negative():
    values = np.array([0.02, -0.03]) * np.log(np.arange(3, 7))[:, None] + 0.07
    trend = paths.fit_log_linear(values, time_start=3)
    np.testing.assert_allclose([trend.slope, trend.intercept], [[0.02, -0.03], [0.07, 0.07]])
    np.testing.assert_allclose(
        paths.log_linear(trend, [0, 44]), [values[-1], [0.02 * np.log(50) + 0.07, 0]]
    )
    off = trend._replace(last=2 * trend.last)
    np.testing.assert_allclose(
        paths.log_linear(off, [2], "ratio"), 2 * paths.log_linear(trend, [2])
    )


def test_calvets_table_1_1():
    for scale, tfr in ((0.813973, 1.3), (1.00181, 1.6), (1.31488, 2.1)):
        assert scale * fertility.two_peaks(OF_2025).sum() == pytest.approx(tfr, abs=5e-4)


def test_two_peaks_fit_spain_as_calvet_found(spain):
    curve = fertility.fit_two_peaks(spain[2008])
    assert np.corrcoef(fertility.two_peaks(curve)[15:50], spain[2008][15:50])[0, 1] ** 2 > 0.999
    assert (curve.early_age, curve.late_age) == pytest.approx((21.448, 32.1), abs=0.5)
    np.testing.assert_allclose(
        fertility.fit_two_peaks(fertility.two_peaks(OF_2025)), OF_2025, rtol=1e-5
    )


def test_the_generalised_logistic_fits_the_years_that_calvet_used_it_for(spain):
    fitted = fertility.generalised_logistic(fertility.fit_generalised_logistic(spain[1986]))
    assert np.corrcoef(fitted[15:50], spain[1986][15:50])[0, 1] ** 2 > 0.99


def test_the_beta_curve_has_its_moments():
    moments = fertility.moments(fertility.beta_curve([1.2, 2.0], [32.5, 27.0], 30.0))
    np.testing.assert_allclose(np.array(moments), [[1.2, 2], [32.5, 27], [30, 30]], rtol=3e-3)


def test_periods_and_cohorts():
    # Rates that rise with the year alone show which years a cohort lives in.
    fertile = (np.arange(50) >= 15) * 1e-3
    periods = np.arange(1, 101)[:, None] * fertile
    cohorts, rates = fertility.period_to_cohort(periods, 1901)
    assert (cohorts[0], cohorts[-1]) == (1886, 1950)
    assert rates[cohorts == 1920, 30] == pytest.approx(0.0505)
    years, back = fertility.cohort_to_period(rates, 1886)
    np.testing.assert_allclose(back, periods[years - 1901])
    np.testing.assert_allclose(fertility.completed_fertility(periods, 1901)[1], rates.sum(axis=1))


def test_spains_women_born_in_1970_had_about_one_and_a_half_children(spain):
    rates = np.array([spain[year] for year in range(1981, 2025)]) * (np.arange(101) < 50)
    cohorts, children = fertility.completed_fertility(rates, 1981)
    assert children[cohorts == 1970] == pytest.approx(1.47, abs=0.03)


def test_parity_progression():
    np.testing.assert_allclose(fertility.parity_progression([0.8, 0.4, 0.1]), [0.8, 0.5, 0.25])
    np.testing.assert_allclose(
        fertility.parity_progression([0.8, 0.8], last_is_open=True), [0.8, 0.5]
    )


def test_bongaarts_feeney_undoes_postponement():
    late = fertility.beta_curve(0.8 * (1 - 0.2), 28 + 0.2 * np.arange(4), 25.0)
    steady = fertility.beta_curve(0.7, np.full(4, 33.0), 20.0)
    np.testing.assert_allclose(
        fertility.bongaarts_feeney(np.stack([late, steady], 1)), 1.5, rtol=1e-3
    )


def test_curves_are_differentiable(x64):
    cases = [
        (lambda x: fertility.two_peaks(OF_2025._replace(late_age=x)), 34.0),
        (lambda x: fertility.generalised_logistic(GeneralisedLogistic(0.4, 30, 3, x)), 2.5),
        (lambda x: fertility.beta_curve(1.3, x, 30.0), 31.0),
        (lambda x: paths.parabolas(np.arange(40), {0: 1.0, 35: x}), 2.0),
        (lambda x: paths.expert_path(np.arange(40), {0: 1.0, 29: x, 39: 1.0}, 3), 2.0),
    ]
    for curve, at in cases:
        slope = jax.jit(jax.grad(lambda x, curve=curve: curve(x)[30]))(at)
        assert slope == pytest.approx(
            (curve(at + 1e-5)[30] - curve(at - 1e-5)[30]) / 2e-5, rel=1e-6
        )


def test_4253h_keeps_a_line_and_ignores_a_spike():
    line = 2.0 * np.arange(30)
    np.testing.assert_allclose(smoothing.smooth_4253h_twice(line), line, atol=1e-12)
    spiked = np.where(np.arange(30) == 12, 500.0, 3.0)
    np.testing.assert_allclose(smoothing.smooth_4253h_twice(spiked), 3)
    np.testing.assert_allclose(
        smoothing.moving_average([0, 0, 0, 5, 0, 0, 0]), [0, 0, 1, 1, 1, 0, 0]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fertility.beta_curve(1.3, 31, 120), "No Beta curve"),
        (lambda: fertility.two_peaks(OF_2025._replace(late_sd=0)), "sd of a peak"),
        (lambda: fertility.fit_two_peaks(np.arange(101) % 2 / 10), "fit of two peaks failed"),
        (lambda: fertility.fit_two_peaks(1000 * fertility.two_peaks(OF_2025)), "per woman"),
        (lambda: fertility.moments(np.zeros(101)), "without births"),
        (lambda: paths.fit_log_linear(np.ones((2, 5))), "at least 3 years, not 2"),
        (lambda: paths.fit_log_linear(np.full((4, 2), np.nan)), "no result"),
        (lambda: fertility.completed_fertility(np.full((9, 50), 0.01), 2000), "needs 51 years"),
        (lambda: fertility.parity_progression([0.5, 0.7]), "more births than the one before"),
    ],
)
def test_bad_input_is_an_error_and_never_nan(call, message):
    with pytest.raises(StochpopError, match=message):
        call()
