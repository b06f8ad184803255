"""The yearly hypotheses of a model: TFR, life expectancy and migration volumes."""

from collections.abc import Mapping

import numpy as np

from stochpop.data import observed
from stochpop.data.table import POSSIBLE, number
from stochpop.spec.fields import FROM_HISTORY, YearlyPath
from stochpop.spec.inputs import Inputs
from stochpop.spec.schema import Spec

Paths = dict[str, np.ndarray]


def years_of(spec: Spec) -> np.ndarray:
    """The years that the projection passes through."""
    return np.arange(spec.base_year, spec.horizon)


def resolve(
    inputs: Inputs, spec: Spec, sources: Mapping[str, YearlyPath], notes: list[str]
) -> Paths:
    """Each of `sources` that is not left to the history, for each year."""
    return {
        name: _path(inputs, years_of(spec), name, source, notes)
        for name, source in sources.items()
        if source != FROM_HISTORY
    }


def _path(
    inputs: Inputs, years: np.ndarray, name: str, source: YearlyPath, notes: list[str]
) -> np.ndarray:
    if isinstance(source, str):
        rows = observed.latest_series(observed.indicators(inputs.tables[source]), name)
        points = rows["value"].to_dict()
        if not points:
            raise inputs.error(name, f"the table {source} has no complete year of {name}.")
    else:
        points = source if isinstance(source, dict) else dict.fromkeys(years.tolist(), source)
    low, high, unit = POSSIBLE["e0" if name.startswith("e0") else name]
    for year, value in points.items():
        if not low <= value <= high:
            raise inputs.error(
                name, f"{number(value)} in {year} is impossible. The unit is {unit}."
            )
    given = sorted(points)
    if given[0] > years[0]:
        notes.append(f"{name} is first given for {given[0]}; that value stands in before.")
    if given[-1] < years[-1]:
        notes.append(f"{name} is last given for {given[-1]}; that value stands in after.")
    return np.interp(years, given, [points[year] for year in given])
