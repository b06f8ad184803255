"""Applying `[recovered]` to a scenario's rates and flows. It works under `grad`."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.engine.links import from_log_percent
from stochpop.methods.mortality import moved_to, mx_of
from stochpop.modelfile.recovered import HYPOTHESES
from stochpop.modelfile.schema import Spec
from stochpop.scenario.adjustments import Components, by_year
from stochpop.scenario.hypotheses import along, years_of
from stochpop.support.axes import OPEN_AGE, SEXES

_FIELDS = {
    "immigration": ("immigration",),
    "emigration": ("emigration", "emigration_rates"),
    "immigrant_ages": ("immigrant_shares",),
    "immigrant_sex": ("immigrant_shares",),
    "emigrant_ages": ("emigrant_shares", "emigration_rates"),
}


def axis_of(spec: Spec, name: str) -> np.ndarray:
    """A change of the sex ratio is one number."""
    axes = {"year": years_of(spec), "age": np.arange(OPEN_AGE + 1), "sex": np.zeros(1, int)}
    return axes[HYPOTHESES[name].by]


def of_whole(spec: Spec) -> dict[str, Array]:
    """Each change in every year, or at every age."""
    changes = spec.recovered.changes if spec.recovered else {}
    return {x: np.interp(axis_of(spec, x), [*y], [*y.values()]) for x, y in changes.items()}


def of_regions(spec: Spec, leaves: list[str]) -> np.ndarray | None:
    """`[year, leaf]`, net migrants per 1,000."""
    if spec.recovered is None or not (changes := spec.recovered.regions):
        return None
    return np.transpose([along(spec, changes.get(code, {0: 0})) for code in leaves])


def applied(given: Components, changes: Mapping[str, Array], people: float) -> Components:
    """`people` is the base population's total, which rates per 1,000 refer to."""
    asfr: Any = given.asfr
    tables, migrants = given.tables, given.migrants
    if "tfr" in changes:
        asfr = asfr * by_year(from_log_percent(changes["tfr"]), asfr)
    if any(f"e0_{sex}" in changes for sex in SEXES):
        years = [changes.get(f"e0_{sex}", np.zeros(len(asfr))) for sex in SEXES]
        tables = moved_to(mx_of(tables), tables.e0 + jnp.stack(years, axis=-1))
    if migrants is None:
        return Components(asfr, tables, None)
    flows = migrants._asdict()
    if "net_migration" in changes:
        # Further migrants are foreigners, where a model tells them apart.
        more = by_year(changes["net_migration"] * people / 1000, migrants.immigration)
        flows["immigration"] += more if more.ndim == 1 else more * np.array([0, 1])
    for name, fields in _FIELDS.items():
        for field in (x for x in fields if name in changes and flows[x] is not None):
            values, times = flows[field], from_log_percent(changes[name])
            if HYPOTHESES[name].by == "sex":
                times = jnp.stack([times, np.ones(1)])
            if HYPOTHESES[name].by == "year":
                flows[field] = values * by_year(times, values)
            else:
                sums = (x.sum(axis=(-2, -1), keepdims=True) for x in (values, values * times))
                flows[field] = values * times * ratio(*sums)
    return Components(asfr, tables, migrants._replace(**flows))
