"""Any projection as its first population, and the rates and net migrants that give the others.

In that form the parts of two projections can be exchanged, whichever methods gave them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from stochpop.engine import lexis
from stochpop.engine.cohort_component import Year
from stochpop.support.axes import FEMALE, MALE, SEXES
from stochpop.support.programs import Program
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import project
from stochpop.uncertainty.ensemble import Ensemble

_NOBODY = 1e-12
_AXES = {
    "population": ("year", "sex", "age"),
    "fertility": ("year", "age"),
    "male_share": ("year",),
    "mortality": ("year", "sex", "age"),
    "e65": ("year", "sex"),
    "net_migrants": ("year", "sex", "age"),
}
_project = Program(project)


class ImpliedRates(NamedTuple):
    """Each by year, and by cohort as in `step`. The population is that at the year's start."""

    year: np.ndarray
    population: np.ndarray
    fertility: np.ndarray
    male_share: np.ndarray
    mortality: np.ndarray
    e65: np.ndarray
    net_migrants: np.ndarray

    @classmethod
    @double_precision
    def of(cls, base_year: int, years: Year, indicators: Mapping[str, Any]) -> "ImpliedRates":
        people, flows = jax.tree.map(np.asarray, years[:2])
        start, born = np.array(lexis.starting_cohorts(people[:-1])), flows.births.sum(axis=-1)
        start[..., 0] = born
        exposure = (start + people[1:]) / 2 + _NOBODY
        return cls(
            year=base_year + np.arange(len(born)),
            population=people[:-1],
            fertility=flows.births.sum(axis=1) / exposure[:, FEMALE],
            male_share=(born[:, MALE] + _NOBODY) / (born.sum(axis=1) + 2 * _NOBODY),
            mortality=flows.deaths / exposure,
            e65=np.stack([indicators[f"e65_{sex}"] for sex in SEXES], axis=1),
            net_migrants=flows.immigrants - flows.emigrants,
        )

    @classmethod
    @double_precision
    def of_draws(cls, base_year: int, ensemble: Ensemble) -> "ImpliedRates":
        """Of the projection under their mean deviations."""
        mean = ensemble.deviations.without_noise().mean()
        return cls.of(base_year, *_project(ensemble.scenario, mean))

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "ImpliedRates":
        return cls(*(stored[name].to_numpy() for name in cls._fields))

    def to_dataset(self) -> xr.Dataset:
        variables = {name: (axes, getattr(self, name)) for name, axes in _AXES.items()}
        return xr.Dataset(variables, {"year": self.year})

    def in_years(self, years: np.ndarray) -> "ImpliedRates":
        return ImpliedRates(*(values[years - self.year[0]] for values in self))
