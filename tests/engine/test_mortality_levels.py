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
