"""What towns are like in general. `benchmarks/town_priors.py` fits it."""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

USUAL_SIZE = 1000  # people. The spreads are stated for a town of this size.


class GrowthPriors(NamedTuple):
    """Of the yearly change in the log of a town's share of its parent."""

    lasting_sd: float  # of the town's long-run growth
    lasting_kept: float  # the part of it that is left after a year
    recent_sd: float  # of a boom or a slump
    recent_kept: float
    yearly_sd: float  # of what one year adds for good
    passing_sd: float  # of what one year adds for a while, such as registrations for an election
    passing_kept: float
    trend_power: float  # the variances of the first two go as `trend_floor + size^-trend_power`
    trend_floor: float
    noise_power: float  # and likewise those of the other two
    noise_floor: float
    of_peers: float  # how much of the growth of places of its size a town is expected to have
    of_neighbours: float
    of_size: float  # the growth that goes with one more in the log of its size
    of_size_with_ages: float  # the same, if its natural increase is known
    of_natural: float
    trend_times: float  # the part of the estimated trends that the forecast carries on
    own_years: float  # how many years of a town's own changes its peers' volatility counts for
    own_power: float  # how far the future's variance follows its own, beside its peers'
    peers_power: float  # and how far it follows its peers'
    trend_spread: float  # the future's sd of the trends, over the past's
    noise_spread: float
    trend_doubt: float  # the further sd of a trend, as a part of that trend
    volatility_sd: float  # of the log of a draw's volatility


class PyramidPriors(NamedTuple):
    """Of the log of a town's share of each age, relative to its share of all ages."""

    by_feature: np.ndarray  # [feature, knot]: the mean
    oldness: np.ndarray  # [knot]: the way in which places differ most
    oldness_sd: float
    smooth_sd: float  # of all other ways
    smooth_years: float  # of age, over which those are alike
    sex_sd: float
    power: float  # the variances go as `floor + size^-power`
    floor: float


class CohortPriors(NamedTuple):
    """Of a town's migration by age, fertility and mortality, relative to its parent's."""

    turnover: float  # the share of people at the most mobile age who are replaced in a year
    young_slope: float  # how much of the slope of its pyramid at 15-35 is taken for migration
    other_slope: float  # and at other ages
    person_years: float  # of one age, at which its own cohorts count as much as the prior
    migration_sd: float  # of the lasting error of the rate at the most mobile age
    fertility_sd: float  # of the lasting error of the log of its fertility
    mortality_sd: float  # and of its mortality
    power: float  # those sds go as size^-power


class TownPriors(NamedTuple):
    growth: GrowthPriors
    pyramids: PyramidPriors
    cohorts: CohortPriors


@cache
def shipped() -> TownPriors:
    found = json.loads((files("stochpop") / "towns" / "priors.json").read_text("utf-8"))
    pyramids = {x: np.array(y) if isinstance(y, list) else y for x, y in found["pyramids"].items()}
    return TownPriors(
        GrowthPriors(**found["growth"]),
        PyramidPriors(**pyramids),  # type: ignore[arg-type]
        CohortPriors(**found["cohorts"]),
    )
