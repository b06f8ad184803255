"""One indicator in one year as a function of a projection, and its sensitivity to the rates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from stochpop.engine.cohort_component import Rates
from stochpop.engine.projection import Scenario
from stochpop.engine.sensitivity import central_rates, project_rates
from stochpop.modelfile.derived import Derived
from stochpop.scenario.derived import Weighing
from stochpop.support import limits
from stochpop.support.axes import GROUPS, OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.indicators import FLOW_INDICATORS, OF_COHORTS

# The fields of `Rates` that results are sensitive to, and their names in tables.
RATES = {
    "fertility": "fertility",
    "mortality": "mortality",
    "immigrants": "immigration",
    "emigration": "emigration",
    "net_migrants": "net_migration",
}


class Question(NamedTuple):
    indicator: str
    year: int
    years: np.ndarray  # each 1 January of the projection
    derived: Mapping[str, Derived]
    retirement_age: Mapping[int, float]

    def answer(self, population: Any, indicators: Mapping[str, Any]) -> Any:
        """From `population[year, sex, age]` and the indicators by year."""
        if self.indicator in self.derived:
            weighing = Weighing.of(self.derived, self.years, self.retirement_age)
            indicators = weighing.of_one(population, indicators)
        return indicators[self.indicator][self.year - self.years[0]]


def checked_year(indicator: str, year: int | None, known: list[str], years: np.ndarray) -> int:
    """`year`, or else the last in which the indicator exists."""
    if indicator not in known:
        raise StochpopError(unknown("indicator", indicator, known))
    last = int(years[-1]) - (indicator in FLOW_INDICATORS)
    limits.check_whole_number(
        f"The year of {indicator}", last if year is None else year, int(years[0]), last
    )
    return last if year is None else int(year)


@double_precision
def sensitivities(scenario: Scenario, question: Question) -> pd.DataFrame:
    """The derivative of the answer by each rate, and what 1% more of that rate would add to it."""

    @jax.jit
    def with_gradient(given: Scenario) -> tuple[dict, dict]:
        rates: Rates = central_rates(given)
        free = {x: getattr(rates, x) for x in RATES if getattr(rates, x) is not None}

        def answer(changed: dict) -> jax.Array:
            years, indicators = project_rates(given, rates._replace(**changed))
            return question.answer(years.population, indicators)

        return free, jax.grad(answer)(free)

    values, gradients = jax.tree.map(np.asarray, with_gradient(scenario))
    years, found = question.years[: question.year - question.years[0] + 1], []
    years = years if question.indicator in FLOW_INDICATORS else years[:-1]
    years = question.years[:-1] if question.indicator in OF_COHORTS else years
    for field in (x for x in RATES if x in values):
        axes: dict[str, Any] = {"year": years}
        if scenario.group_shares is not None:
            axes["group"] = ["total"] if field == "mortality" else GROUPS
        axes |= {"sex": ["female"] if field == "fertility" else SEXES, "age": range(OPEN_AGE + 1)}
        rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
        value, slope = (x[field][: len(years)].ravel() for x in (values, gradients))
        rows.insert(0, "rate", RATES[field])
        found.append(rows.assign(value=value, derivative=slope, per_percent=value * slope / 100))
    return pd.concat(found, ignore_index=True)
