"""A model's history as paths, and the scenario that follows from it."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from stochpop.data.observed import latest_series
from stochpop.data.table import FLOWS
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario import central, priors
from stochpop.scenario.hypotheses import Paths
from stochpop.scenario.recorded import observed
from stochpop.scenario.schedules import base_population
from stochpop.support.memo import once
from stochpop.uncertainty import path_history
from stochpop.uncertainty.path import UncertainPath
from stochpop.uncertainty.path_history import PathHistory

_LEAST_YEARS_TO_LEARN = 5
_ROUGH_TIMES = 1.15
_USUAL_RATES = {"births": 0.01, "deaths": 0.01, **dict.fromkeys(FLOWS, 0.0)}


def _unanchored(files: ModelFiles, indicators: pd.DataFrame) -> PathHistory:
    spec = files.spec
    years = np.arange(spec.base_year - spec.history.years, spec.base_year)
    paths = priors.of_paths(files).paths
    return path_history.of_indicators(
        paths,
        indicators,
        years,
        passing_noise(files, years, paths),
        spec.conventions.censors_history,
    )


@once
def _usual_counts(files: ModelFiles) -> dict[str, float]:
    """A year's events lately, or else at usual rates, for the size of their chance."""
    people, past = base_population(files).sum(), observed(files)
    usual = {name: rate * people for name, rate in _USUAL_RATES.items()}
    for name in usual.keys() - (set() if files.spec.migration.method == "gross" else set(FLOWS)):
        if len(counts := latest_series(past, name)["value"].tail(_LEAST_YEARS_TO_LEARN)):
            usual[name] = counts.mean()
    return {name: x + 1 for name, x in usual.items()} | {"population": people}


def passing_noise(
    files: ModelFiles, years: np.ndarray, paths: Sequence[UncertainPath]
) -> np.ndarray:
    """`[year, path]`: the sd of what says nothing of later years: declared shocks, and chance."""
    spec = files.spec
    shocks = path_history.shock_noise(paths, years, spec.history.shock_years)
    if not spec.paths_hold_event_noise:
        return shocks
    return np.hypot(shocks, [path.poisson_sd(_usual_counts(files)) for path in paths])


def of_paths(files: ModelFiles, indicators: pd.DataFrame) -> PathHistory:
    paths, stated = priors.of_paths(files).paths, central.stated_paths(files, files.spec)[0]
    thousands = np.array([base_population(files).sum() / 1000])
    first = path_history.to_links(paths, {name: x[:1] for name, x in stated.items()}, thousands)
    return _unanchored(files, indicators).anchored(paths, first[0])


def unlearned_paths(files: ModelFiles, indicators: pd.DataFrame) -> list[str]:
    """The paths in use for which the history has too little to say."""
    counts = np.sum(_unanchored(files, indicators).known, axis=0)
    return [
        path.name
        for path, count in zip(priors.of_paths(files).paths, counts, strict=True)
        if count < _LEAST_YEARS_TO_LEARN and files.spec.migration.method in path.migration_methods
    ]


def default_paths(
    files: ModelFiles,
    centre: Callable[[], np.ndarray],
    names: Sequence[str],
    people: np.ndarray | None = None,
) -> Paths:
    """The hypotheses `names` as the history continues them, from the centre `[year, path]`.

    Its migration is a rate of a rough population, which is kept near any projected `people`.
    """
    past, paths = observed(files), priors.of_paths(files).paths
    current = zip(paths, _unanchored(files, past).is_current(), strict=True)
    for name in (x for path, ok in current if not ok for x in path.observed if x in names):
        years = latest_series(past, name).index
        found = f"its last year is {years.max()}" if len(years) else "there is none"
        raise files.error(name, f"'from-history' needs a recent history; {found}.")
    thousands = path_history.expected_thousands(paths, past, centre())
    if people is not None:
        thousands = np.clip(thousands, people / 1000 / _ROUGH_TIMES, people / 1000 * _ROUGH_TIMES)
    found_paths = path_history.from_links(paths, centre(), thousands)
    return {name: found_paths[name] for name in names}
