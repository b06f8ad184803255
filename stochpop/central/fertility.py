"""From `[fertility]` to rates by year and age."""

import jax
import numpy as np

from stochpop.axes import OPEN_AGE
from stochpop.central.hypotheses import Paths, resolve, years_of
from stochpop.central.schedules import Schedules
from stochpop.data import cells
from stochpop.data.table import refuse
from stochpop.engine.arrays import Array
from stochpop.methods import fertility
from stochpop.spec.fields import FROM_HISTORY
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec


def hypotheses(inputs: Inputs, spec: Spec, notes: list[str]) -> Paths:
    """The TFR, unless it is left to the history, and any other path that `rates` needs."""
    sources = {"tfr": spec.fertility.tfr}
    if spec.fertility.method == "beta" and spec.fertility.mean_age is not None:
        if spec.fertility.mean_age == FROM_HISTORY:
            raise inputs.error("fertility.mean_age", "give a number, values by year or a table.")
        sources["mean_age_at_childbearing"] = spec.fertility.mean_age
    return resolve(inputs, spec, sources, notes)


def rates(inputs: Inputs, spec: Spec, paths: Paths, notes: list[str]) -> Array:
    """Births per woman `[year, age at the birth]`, adding up to `paths["tfr"]`."""
    if spec.fertility.method == "beta":
        moments = paths["mean_age_at_childbearing"], np.asarray(spec.fertility.variance)
        if np.min(fertility.beta_shape(*moments)) <= 1:
            raise inputs.error("fertility.variance", "no Beta curve is this wide at that mean age.")
        shares = jax.jit(fertility.beta_schedule)(*moments)
    else:
        given = fertility_rates(inputs, str(spec.fertility.schedules))
        shares = jax.jit(fertility.interpolated_schedule)(years_of(spec).astype(float), *given)
    return paths["tfr"][:, None] * np.asarray(shares)


def fertility_rates(inputs: Inputs, name: str) -> Schedules:
    """Rates `[year, age]`. Ages that are not given have no births."""
    table, found = inputs.tables[name], {}
    for year, rows in table[table["measure"] == "asfr"].groupby("year"):
        refuse(rows[(rows["age_from"] < 10) | (rows["age_from"] > 60)], "is not at a mother's age.")
        rows = rows.assign(age_to=rows["age_to"].where(rows["age_to"] < OPEN_AGE, rows["age_from"]))
        member = cells.membership(rows).any(axis=1)
        refuse(rows[(member & (member.cumsum(axis=0) > 1)).any(axis=1)], "overlaps another row.")
        given = member.sum(axis=0) > 0
        if not given[20:45].all():
            age = 20 + int(np.argmin(given[20:45]))
            raise inputs.error(
                "fertility.schedules", f"{name} has no asfr for age {age} in {year}."
            )
        found[year] = rows["value"].to_numpy() @ member
    if not found or not all(rates.any() for rates in found.values()):
        raise inputs.error("fertility.schedules", f"{name} needs rows of asfr that are above zero.")
    return Schedules.of(found)
