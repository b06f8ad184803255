import numpy as np


def test_tabulated_mortality_has_the_life_expectancy_that_it_reports(model, x64):
    from stochpop.engine.life_tables import e0_and_e65
    from stochpop.engine.mortality_levels import at_deviation

    levels = model._state.central().scenario.years.mortality
    for reach in (1, 8, 20):
        deviation = np.random.default_rng(0).uniform(-reach, reach, (50, 2))
        rates, *reported = at_deviation(levels, deviation)
        actual = e0_and_e65(rates, levels.deaths_before_birthday)
        np.testing.assert_allclose(reported, actual, atol=0.002)


def test_an_extreme_slope_keeps_rates_finite_and_long_lives_long(model, x64):
    import jax

    from stochpop.engine.patterns import PatternShifts, move_mortality

    last = jax.tree.map(lambda x: x[-1], model._state.central().scenario.years.mortality)
    for slope in (-35.0, -20.0, 35.0):
        for deviation in (15.0, 23.0, 40.0):
            shifts = PatternShifts(np.array([0, 0, slope]), None)
            rates, e0, _ = move_mortality(last, np.full(2, deviation), shifts)
            assert np.isfinite(rates).all()
            assert (e0 > 90).all()
