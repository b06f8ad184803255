"""A model's priors: what its file states, and for the rest what its format takes."""

from functools import cache

import numpy as np

from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import PatternPriors
from stochpop.scenario import recorded
from stochpop.scenario.schedules import base_population
from stochpop.support.memo import once
from stochpop.uncertainty import covariates, world
from stochpop.uncertainty.path import SIZES_SEEN
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.priors import Prior


@cache
def _of_world(base_year: int, generation: int) -> dict[str, tuple[float, float]]:
    return world.known_before(base_year, generation).ranges()


@once
def ranges(files: ModelFiles) -> dict[str, tuple[float, float]]:
    spec, millions = files.spec, float(base_population(files).sum() / 1e6)
    stated = spec.priors.ranges()
    if not spec.conventions.has_world_priors:
        usual = {name: x.default for name, x in PARAMETERS.items() if x.neutral is None}
    else:
        usual = _of_world(spec.base_year, spec.conventions.generation)
        year, size = np.array([spec.base_year - 1]), np.array([millions])
        facts = covariates.latest(covariates.by_year(recorded.observed(files), year, size))
        # An older model takes a later fact only for a key of that generation which it states.
        is_later = bool(stated.keys() - usual.keys())
        usual = usual | {name: x for name, x in facts.items() if name in usual or is_later}
    return usual | stated


@once
def of_paths(files: ModelFiles) -> Prior:
    return Prior.from_ranges(ranges(files))


def of_patterns(files: ModelFiles, e0: float) -> PatternPriors:
    """For a country with this life expectancy."""
    spec, stated = files.spec, files.spec.priors.patterns
    if not spec.conventions.has_world_priors:
        return stated
    usual = spec.world
    sizes = usual.pattern_sizes(e0)
    if spec.migration.method == "gross" and spec.migration.profiles is not None:
        sizes |= usual.gross_pattern_sizes()
    size = np.clip(base_population(files).sum() / 1e6, *SIZES_SEEN) / 10
    times = size ** np.mean(ranges(files)["net_migration.size_exponent"])
    sizes |= {name: float(x * times) for name, x in sizes.items() if name.endswith("_per_1000")}
    return PatternPriors(**sizes | stated.model_dump(exclude_unset=True))
