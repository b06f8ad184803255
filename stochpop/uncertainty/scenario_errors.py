"""The errors that a scenario brings with it, beyond the surprises of the years ahead.

Its starting values may be revised. It may start away from the last observations, and later depart
from the default centre, and it is then more often wrong. Each error is a standard normal that a
draw keeps for good, times a loading by year and path, and is added to the paths' deviations.
`benchmarks/scenario_errors.py` learns their sizes from the UN's past revisions.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from stochpop.uncertainty.path import UncertainPath, persistence

SITE, LOADINGS = "scenario_errors", "scenario_error_loadings"
POPULATION = "population"
# Of an error in the last observed value. A wrong level of mortality lasts, and one of flows passes.
START_HALF_LIFE_YEARS = {"tfr": 15.0, "e0": 30.0, "net_migration": 3.0}
SECTIONS = tuple(START_HALF_LIFE_YEARS)
_GAP = "e0.gap_at_start"
TERMS = (*(f"{x}.{y}" for x in SECTIONS for y in ("start", "early", "late")), _GAP)
_EARLY_HALF_LIFE_YEARS, _RECORD_YEARS = 4.0, 15
_SEXES_CORRELATION = 0.7  # of the revisions of their life expectancies
_REGISTER_TIMES = 0.4  # a judgement: the UN's figures for such countries are not always their own


@cache
def learned() -> dict[str, Any]:
    """Stored results depend on this file, so a new one needs a new generation of the model."""
    return json.loads((files(__package__) / "scenario_errors.json").read_text(encoding="utf-8"))


def quality_terms(e0: Any, moving_per_1000: Any) -> np.ndarray:
    """What the log of a starting value's error is linear in, `[..., term]`.

    Life expectancy stands in for how fully births and deaths are registered. Migrants are the
    people who are most often miscounted.
    """
    shortfall = np.sqrt(np.clip(80.0 - e0, 0, 25))
    return np.stack([np.ones_like(shortfall), shortfall, np.log1p(moving_per_1000 / 5)], axis=-1)


def start_errors(e0: float, moving_per_1000: float, has_register: bool) -> dict[str, float]:
    """The sd of the base population in percent, and of each section's last value as a deviation."""
    # A register counts its migrants.
    moving, times = (0.0, _REGISTER_TIMES) if has_register else (moving_per_1000, 1.0)
    terms = quality_terms(e0, moving)
    return {x: times * float(np.exp(terms @ y)) for x, y in learned()["revisions"].items()}


def loadings(
    paths: Sequence[UncertainPath],
    departure: np.ndarray,
    start: Mapping[str, float],
    shares: Mapping[str, Sequence[float]],
) -> np.ndarray:
    """`[term, year, path]`, from the scenario less the default centre, `departure[year, path]`.

    By section, `start` has the sd of the starting value, and `shares` the sd of the early and of
    the late error as parts of the departure.
    """
    ahead, found = np.arange(len(departure)), np.zeros((len(TERMS), *departure.shape))
    early = persistence(_EARLY_HALF_LIFE_YEARS) ** ahead
    # Beyond the record, the default centre is ever less of a guide to where the truth lies.
    late = np.sqrt((1 - early**2) * np.minimum(_RECORD_YEARS / (ahead + 1), 1))
    for index, path in enumerate(paths):
        if path.section not in SECTIONS:
            continue
        first = start[path.section] * persistence(START_HALF_LIFE_YEARS[path.section]) ** ahead
        if path.section == "e0":
            side = 1 if path.name == "e0_female" else -1
            found[TERMS.index(_GAP), :, index] = (
                side * first * ((1 - _SEXES_CORRELATION) / 2) ** 0.5
            )
            first = first * ((1 + _SEXES_CORRELATION) / 2) ** 0.5
        at, (soon, later) = TERMS.index(f"{path.section}.start"), shares[path.section]
        found[at, :, index] = first
        found[at + 1, :, index] = soon * early * departure[:, index]
        found[at + 2, :, index] = later * late * departure[:, index]
    return found
