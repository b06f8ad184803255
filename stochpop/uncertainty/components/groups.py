"""How far foreigners' fertility and migration stray from natives'.

Each group has the deviation of the whole population's path, plus its part of a gap between the
groups. The parts are such that the whole's path stays as it is, with the bands that were tested.
"""

from typing import Any

import jax.numpy as jnp

from stochpop.engine import links
from stochpop.engine.arrays import Array, ratio, sum_ages
from stochpop.engine.lexis import starting_cohorts
from stochpop.support.axes import FEMALE
from stochpop.uncertainty.component import Setting, Setup, Walk, YearInputs
from stochpop.uncertainty.path import persistence


def _parts_of_gap(weights: Array) -> Array:
    """By group: they differ by 1, and their mean under these weights is zero."""
    return jnp.arange(len(weights)) - ratio(weights[-1], weights.sum(), 0.5)


class GroupGaps(Walk):
    name, axis, needs_groups = "groups", "gap", True
    columns = {"tfr": "fertility", "net_migration": "migration"}  # noqa: RUF012
    # These are judgements: no history by group is read.
    settings = {  # noqa: RUF012
        "tfr_shock_percent": Setting(3.0, 0, 20),
        "tfr_half_life_years": Setting(20.0, 0.5, 1000),
        "migration_shock_per_1000": Setting(2.5, 0, 20),
        "migration_half_life_years": Setting(4.0, 0.5, 1000),
    }

    def coefficients(self, setup: Setup) -> tuple[Any, Any]:
        settings, spreads = setup.settings[self.name], setup.settings["paths"]
        lasting = [persistence(settings[f"{x}_half_life_years"]) for x in ("tfr", "migration")]
        shocks = settings["tfr_shock_percent"], settings["migration_shock_per_1000"]
        return lasting, [spreads[path] * x for path, x in zip(self.columns, shocks, strict=True)]

    def enter(self, inputs: YearInputs, value: Array) -> YearInputs:
        year, (percent, per_1000) = inputs.assumed, value
        births = sum_ages(starting_cohorts(inputs.population)[:, FEMALE] * year.fertility)
        times = links.from_log_percent(_parts_of_gap(births) * percent)
        year = year._replace(fertility=year.fertility * times[:, None])
        if (flows := year.migration) is not None:
            more = _parts_of_gap(flows.thousands) * per_1000 * flows.thousands
            year = year._replace(migration=flows._replace(net=flows.net + more))
        return inputs._replace(assumed=year)
