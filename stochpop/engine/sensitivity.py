"""A projection as a function of its rates, so that its gradient is the sensitivity to each."""

import jax

from stochpop.engine.arrays import Array
from stochpop.engine.cohort_component import Rates, Year, step
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.projection import (
    Assumptions,
    Indicators,
    Scenario,
    rates_of,
    through_the_years,
    under_rates,
)


def central_rates(scenario: Scenario) -> Rates:
    """With the year as first axis."""

    def one_year(population: Array, assumed: Assumptions) -> tuple[Array, Rates]:
        rates = rates_of(population, assumed)[0]
        return step(population, rates).population, rates

    base = scenario.in_groups(jax.numpy.asarray(scenario.base_population))
    return jax.lax.scan(one_year, base, scenario.years)[1]


def project_rates(scenario: Scenario, rates: Rates) -> tuple[Year, Indicators]:
    """Each rate stays as given, so emigration is not scaled to meet a volume."""

    def one_year(population: Array, now: Rates) -> tuple[Year, Indicators]:
        assert now.deaths_before_birthday is not None
        e0, e65 = e0_and_e65(now.mortality, now.deaths_before_birthday)
        return under_rates(population, now, e0, e65)

    return through_the_years(scenario, scenario.base_population, one_year, rates)
