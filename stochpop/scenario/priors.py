"""A model's priors: what its file states, and for the rest what its format takes."""

from functools import cache

import numpy as np

from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import PatternPriors
from stochpop.scenario.schedules import base_population
from stochpop.support.memo import once
from stochpop.uncertainty import world
from stochpop.uncertainty.path import SIZES_SEEN
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.priors import Prior


@cache
def _of_world(base_year: int) -> dict[str, tuple[float, float]]:
    return world.known_before(base_year).ranges()


@once
def ranges(files: ModelFiles) -> dict[str, tuple[float, float]]:
    spec, millions = files.spec, float(base_population(files).sum() / 1e6)
    if not spec.conventions.has_world_priors:
        usual = {name: x.default for name, x in PARAMETERS.items() if x.neutral is None}
    else:
        usual = _of_world(spec.base_year) | {"net_migration.millions": (millions, millions)}
    return usual | spec.priors.ranges()


@once
def of_paths(files: ModelFiles) -> Prior:
    return Prior.from_ranges(ranges(files))


def of_patterns(files: ModelFiles, e0: float) -> PatternPriors:
    """For a country with this life expectancy."""
    spec, stated = files.spec, files.spec.priors.patterns
    if not spec.conventions.has_world_priors:
        return stated
    usual = world.known_before(spec.base_year)
    sizes = usual.pattern_sizes(e0)
    if spec.migration.method == "gross" and spec.migration.profiles is not None:
        sizes |= usual.gross_pattern_sizes()
    size = np.clip(base_population(files).sum() / 1e6, *SIZES_SEEN) / 10
    times = size ** np.mean(ranges(files)["net_migration.size_exponent"])
    sizes |= {name: float(x * times) for name, x in sizes.items() if name.endswith("_per_1000")}
    return PatternPriors(**sizes | stated.model_dump(exclude_unset=True))
