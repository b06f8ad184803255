"""Applying `[levers]` and `[adjust]` to a scenario's rates and flows. Both work under `grad`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from stochpop.data.table import POSSIBLE, number
from stochpop.engine.anchoring import Migrants
from stochpop.engine.arrays import Array
from stochpop.engine.life_tables import LifeTable
from stochpop.methods.calling import is_traced
from stochpop.methods.stable import net_reproduction_rate
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.scenario.hypotheses import along, years_of
from stochpop.support.axes import FEMALE


class Components(NamedTuple):
    """With the year as first axis, and then the group if there are groups."""

    asfr: np.ndarray
    tables: LifeTable  # common to the groups
    migrants: Migrants | None


def with_levers(
    inputs: ModelFiles,
    spec: Spec,
    given: Components,
    levels: Mapping[str, Any],
    base: np.ndarray,
    group_shares: np.ndarray | None,
) -> Components:
    """Move each named path to its level. Groups keep their proportions."""
    asfr, migrants = given.asfr, given.migrants
    for name, level in levels.items():
        timing = spec.levers.timing_of(name)
        since = years_of(spec) - (timing.from_year or spec.base_year) + 1
        phased = np.clip(since / (timing.phase_in_years + 1), 0, 1)
        if name == "tfr":
            tfr = asfr.sum(axis=-1)
            if group_shares is not None:
                women = (base * group_shares)[:, FEMALE, 20:45].sum(axis=-1)
                tfr = tfr @ women / women.sum()
            asfr = asfr * by_year(1 + phased * (level / tfr - 1), asfr)
            continue
        if migrants is None:
            continue  # a scenario without migration has none to set
        if name not in spec.migration.volumes():
            has = " and ".join(spec.migration.volumes())
            raise inputs.error(f"levers.{name}", f"this model sets {has}, and not {name}.")
        field = "emigration" if name == "emigration" else "immigration"
        volume = getattr(migrants, field)
        sizes = abs(volume).reshape(len(volume), -1) + 1e-9
        parts = (sizes / sizes.sum(axis=1, keepdims=True)).reshape(volume.shape)
        moved = volume + by_year(phased, volume) * (level * parts - volume)
        migrants = migrants._replace(**{field: moved})
    return Components(asfr, given.tables, migrants)


def adjusted(inputs: ModelFiles, spec: Spec, given: Components, people: float) -> Components:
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
    return values[:1].repeat(len(values), axis=0)


def by_year(values: Array, like: Array) -> Any:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _path(spec: Spec, points: dict[int, float], like: Array) -> np.ndarray:
    return by_year(along(spec, points), like)


def _fertility(inputs: ModelFiles, spec: Spec, asfr: np.ndarray, tables: LifeTable) -> np.ndarray:
    if spec.adjust.fertility == "constant":
        asfr = _as_in_first_year(asfr)
    elif spec.adjust.fertility == "replacement":
        common = tables if asfr.ndim == 2 else jax.tree.map(lambda x: x[:, None], tables)
        daughters = net_reproduction_rate(asfr, common, spec.fertility.male_share_of_births)
        asfr = asfr / daughters[..., None]
    if spec.adjust.tfr_plus is None:
        return asfr
    tfr = asfr.sum(axis=-1, keepdims=True)
    wanted = tfr + _path(spec, spec.adjust.tfr_plus, tfr)
    low, high, _ = POSSIBLE["tfr"]
    for index in [] if is_traced(wanted) else np.argwhere((wanted < low) | (wanted > high)):
        value, year = number(wanted[tuple(index)]), spec.base_year + index[0]
        raise inputs.error("adjust.tfr_plus", f"it gives an impossible TFR of {value} in {year}.")
    return asfr * wanted / tfr


def _migrants(
    inputs: ModelFiles, spec: Spec, migrants: Migrants | None, people: float
) -> Migrants | None:
    if migrants is None:
        return None
    adjust = spec.adjust

    def times(values: Array | None, factor: dict[int, float] | None) -> Array | None:
        return values if values is None or factor is None else values * _path(spec, factor, values)

    arriving: Any = migrants.immigration
    if spec.migration.method == "net":
        if adjust.immigration_times or adjust.emigration_times:
            raise inputs.error("adjust", "a model of net migration has no flows to multiply.")
    else:
        arriving = times(arriving, adjust.immigration_times)
        migrants = migrants._replace(
            emigration=times(migrants.emigration, adjust.emigration_times),
            emigration_rates=times(migrants.emigration_rates, adjust.emigration_times),
        )
    if adjust.net_migration_plus_per_1000:
        more = _path(spec, adjust.net_migration_plus_per_1000, arriving) * people / 1000
        # Further migrants are foreigners, where a model tells them apart.
        arriving = arriving + (more if arriving.ndim == 1 else more * np.array([0, 1]))
        if spec.migration.method == "gross" and not is_traced(arriving) and arriving.min() < 0:
            raise inputs.error("adjust", "it takes away more immigrants than there are.")
    return migrants._replace(immigration=arriving)
