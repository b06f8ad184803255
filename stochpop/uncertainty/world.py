"""What was learned from the world's countries, as it could have been at the end of several years.

`benchmarks/world_priors.py` computes `world.json` from the UN's estimates. A model takes the latest
vintage before its base year, so that nothing later reaches it. The file of an earlier generation of
the model is never computed again, as stored results depend on it.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stochpop.engine.arrays import tents
from stochpop.methods.mortality import standard_mx
from stochpop.support.axes import OPEN_AGE
from stochpop.uncertainty.path import GENERATION
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.priors import Prior

TABLE_AGES = (0, 2.2, *range(7, 98, 5), OPEN_AGE)  # the middles of an abridged table's groups
TABLE_E0 = (35, 50, 60, 68, 75, 85)
MIGRANT_AGES = (0, 10, 15, 20, 25, 30, 40, 50, 60, 75, OPEN_AGE)
PATTERN_E0 = (55, 68, 78)
LATEST_MEAN_AGE = 34.0  # at childbearing: what postponement tends to
# A country's own parameters may lie this part of a built-in range's width from the world's.
_OWN_WIDTH = 0.2
# Gross flows keep their ages and sexes better than their difference does. By the last year known,
# from benchmarks/gross_patterns.py.
GROSS_PATTERNS = {
    2014: {"migrant_age_years": 0.32, "migrant_sex_percent": 1.88},
    2023: {"migrant_age_years": 0.32, "migrant_sex_percent": 2.37},
}


class World(NamedTuple):
    last_year: int | None = None  # None before the first vintage, when judgements stand in
    parameters: Mapping[str, float] = {}
    patterns: Mapping[str, list[float]] = {}  # keys of `[priors.patterns]`, at `PATTERN_E0`
    log_mx: list | None = None  # [sex, TABLE_E0, TABLE_AGES]
    own_table_half_life: float = 40.0  # years, of a country's departure from those tables
    timing: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of `timing_terms`
    migrant_rates: list | None = None  # [sex, MIGRANT_AGES], relative
    generation: int = GENERATION

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The 80% range of every parameter. Those of format 1 are each country's to move."""
        known = {x: y for x, y in PARAMETERS.items() if y.generations.start <= self.generation}
        # One that was retired stays, as neutral, for the programs that read it from a posterior.
        retired = {x: y.neutral for x, y in known.items() if self.generation not in y.generations}
        built_in = {x: y.default for x, y in known.items()}
        built_in |= {name: (x, x) for name, x in retired.items() if x is not None}
        if not self.parameters:
            pooled = (x for x, y in known.items() if y.pooled and x not in retired)
            prior = Prior.from_ranges({name: built_in[name] for name in pooled})
            later = {x: (y, y) for x, y in prior.at(0 * prior.sd).items()}
            return built_in | {x: y for x, y in later.items() if PARAMETERS[x].neutral is not None}
        own = Prior.from_ranges(
            {x: y for x, y in built_in.items() if PARAMETERS[x].neutral is None}
        )
        middle = Prior.from_ranges(
            {x: (y, y) for x, y in self.parameters.items() if x in PARAMETERS}
        )
        sd = _OWN_WIDTH * own.sd[[own.names.index(name) for name in middle.names]]
        return built_in | replace(middle, sd=sd).ranges()

    def pattern_sizes(self, e0: float) -> dict[str, float]:
        return {name: float(np.interp(e0, PATTERN_E0, x)) for name, x in self.patterns.items()}

    def gross_pattern_sizes(self) -> dict[str, float]:
        """Those that take the place of `pattern_sizes`, for two flows whose ages are known."""
        known = [year for year in GROSS_PATTERNS if year <= (self.last_year or 0)]
        return GROSS_PATTERNS[max(known)] if known else {}

    def death_rates(self, e0: np.ndarray) -> np.ndarray:
        """The usual `[..., sex, age]` at about `e0[..., sex]`."""
        if self.log_mx is None:
            return np.exp(0.1 * (80 - e0))[..., None] * standard_mx()
        by_age = np.array(self.log_mx) @ tents(TABLE_AGES)
        return np.exp(np.einsum("...sk,ska->...sa", level_weights(e0), by_age))

    def mean_ages(self, last: float, tfr: np.ndarray) -> np.ndarray:
        """The mean age at childbearing in each year of `tfr[1:]`, after `last` in the first."""
        ages = [last]
        for before, now in pairwise(tfr):
            ages.append(ages[-1] + timing_terms(ages[-1], before, now) @ np.array(self.timing))
        return np.array(ages[1:])

    def migrants(self, population: np.ndarray) -> np.ndarray | None:
        """The usual shares `[sex, age]` of those who join or leave this population."""
        if self.migrant_rates is None:
            return None
        counts = population * (np.array(self.migrant_rates) @ tents(MIGRANT_AGES))
        return counts / counts.sum()


def level_weights(e0: np.ndarray) -> np.ndarray:
    """`[..., knot]`: straight lines through `TABLE_E0`, which go on above the last."""
    knots = np.array(TABLE_E0, float)
    weights = np.stack([np.interp(e0, knots, unit) for unit in np.eye(len(knots))], axis=-1)
    beyond = np.maximum(e0 - knots[-1], 0) / (knots[-1] - knots[-2])
    return weights + beyond[..., None] * np.append(0 * knots[2:], [-1, 1])


def timing_terms(mean_age: Any, before: Any, now: Any) -> np.ndarray:
    """Births come earlier as large families become rare, and later once families are small."""
    low = np.interp(before, [1.8, 3.0], [1, 0])
    room = np.maximum(LATEST_MEAN_AGE - mean_age, 0)
    return np.stack([(1 - low) * (now - before), low * room, low * np.minimum(room, 3)], axis=-1)


@cache
def _vintages(generation: int) -> list[World]:
    name = "world.json" if generation == GENERATION else "world_generation_2.json"
    stored = json.loads((files(__package__) / name).read_text(encoding="utf-8"))
    return [World(**one | {"generation": generation}) for one in stored["vintages"]]


def known_before(year: int, generation: int = GENERATION) -> World:
    known = (x for x in _vintages(generation)[::-1] if (x.last_year or 0) < year)
    return next(known, World(generation=generation))
