"""Applying `[adjust]` to a scenario's rates and flows."""

from typing import NamedTuple

import jax
import numpy as np

from stochpop.axes import FEMALE
from stochpop.central.hypotheses import years_of
from stochpop.data.table import POSSIBLE, number
from stochpop.engine import lexis
from stochpop.engine.anchoring import Migrants
from stochpop.engine.arrays import Array
from stochpop.engine.life_tables import LifeTable
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec


class Components(NamedTuple):
    """With the year as first axis, and then the group if there are groups."""

    asfr: np.ndarray
    tables: LifeTable  # common to the groups
    migrants: Migrants | None


def adjusted(inputs: Inputs, spec: Spec, given: Components, people: float) -> Components:
    """`people` is the base population's total, which rates per 1,000 refer to."""
    tables = given.tables
    if spec.adjust.mortality == "constant":
        tables = jax.tree.map(_as_in_first_year, tables)
    return Components(
        _fertility(inputs, spec, given.asfr, tables),
        tables,
        _migrants(inputs, spec, given.migrants, people),
    )


def _as_in_first_year(values: np.ndarray) -> np.ndarray:
    return np.repeat(values[:1], len(values), axis=0)


def _path(spec: Spec, points: dict[int, float], like: Array) -> np.ndarray:
    values = np.interp(years_of(spec), list(points), list(points.values()))
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _fertility(inputs: Inputs, spec: Spec, asfr: np.ndarray, tables: LifeTable) -> np.ndarray:
    if spec.adjust.fertility == "constant":
        asfr = _as_in_first_year(asfr)
    elif spec.adjust.fertility == "replacement":
        # The net reproduction rate as the step has it, so that a population stays stationary.
        lived = np.asarray(tables.Lx)[:, FEMALE]
        exposure = (np.asarray(lexis.previous_age(lived)) + lived) / 2
        births = np.einsum("y...a,ya->y...", lexis.to_cohorts(jax.numpy.asarray(asfr)), exposure)
        asfr = asfr / (births * (1 - spec.fertility.male_share_of_births))[..., None]
    if spec.adjust.tfr_plus is None:
        return asfr
    tfr = asfr.sum(axis=-1, keepdims=True)
    wanted = tfr + _path(spec, spec.adjust.tfr_plus, tfr)
    low, high, _ = POSSIBLE["tfr"]
    for index in np.argwhere((wanted < low) | (wanted > high)):
        value, year = number(wanted[tuple(index)]), spec.base_year + index[0]
        raise inputs.error("adjust.tfr_plus", f"it gives an impossible TFR of {value} in {year}.")
    return asfr * wanted / tfr


def _migrants(
    inputs: Inputs, spec: Spec, migrants: Migrants | None, people: float
) -> Migrants | None:
    if migrants is None:
        return None
    adjust = spec.adjust

    def times(values: Array | None, factor: dict[int, float] | None) -> Array | None:
        return values if values is None or factor is None else values * _path(spec, factor, values)

    arriving = np.asarray(migrants.immigration)
    if spec.migration.method == "net":
        if adjust.immigration_times or adjust.emigration_times:
            raise inputs.error("adjust", "a model of net migration has no flows to multiply.")
    else:
        arriving = np.asarray(times(arriving, adjust.immigration_times))
        migrants = migrants._replace(
            emigration=times(migrants.emigration, adjust.emigration_times),
            emigration_rates=times(migrants.emigration_rates, adjust.emigration_times),
        )
    if adjust.net_migration_plus_per_1000:
        more = _path(spec, adjust.net_migration_plus_per_1000, arriving) * people / 1000
        # Further migrants are foreigners, where a model tells them apart.
        arriving = arriving + (more if arriving.ndim == 1 else more * np.array([0, 1]))
        if spec.migration.method == "gross" and arriving.min() < 0:
            raise inputs.error("adjust", "it takes away more immigrants than there are.")
    return migrants._replace(immigration=arriving)
