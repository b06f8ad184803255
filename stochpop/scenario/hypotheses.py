"""The yearly hypotheses of a model: TFR, life expectancy and migration volumes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochpop.data import implied, observed
from stochpop.data.table import POSSIBLE, Table, number
from stochpop.engine.arrays import Array
from stochpop.methods import migration, paths
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.paths import Experts, LogisticPath, Parabolas, Returns, YearlyPath
from stochpop.modelfile.schema import Spec
from stochpop.scenario import observed_schedules
from stochpop.support.notes import Note, term

Paths = dict[str, np.ndarray]
Points = dict[int, float]


def years_of(spec: Spec) -> np.ndarray:
    """The years that the projection passes through."""
    return np.arange(spec.base_year, spec.horizon)


def along(spec: Spec, points: Mapping[int, float]) -> np.ndarray:
    """Straight lines between the points, and constant beyond them."""
    return np.interp(years_of(spec), list(points), list(points.values()))


def resolve(
    inputs: ModelFiles, spec: Spec, sources: Mapping[str, YearlyPath | None], notes: list[Note]
) -> Paths:
    """Each of `sources` that is not left to the history, for each year, in the order given."""
    found: Paths = {}
    for name, source in sources.items():
        if source is not None and source != FROM_HISTORY:
            with inputs.blaming(name):
                points = _points(inputs, spec, name, source, found)
            found[name] = checked(inputs, spec, name, points, notes)
    return found


def checked(
    inputs: ModelFiles, spec: Spec, name: str, points: Points, notes: list[Note]
) -> np.ndarray:
    measure = "e0" if name.startswith("e0") else name
    low, high, unit = POSSIBLE.get(measure, (0.0, 1.0, "a share, from 0 to 1"))
    for year, value in points.items():
        if not low <= value <= high:
            raise inputs.error(
                name, f"{number(value)} in {year} is impossible. The unit is {unit}."
            )
    years = years_of(spec)
    if min(points) > years[0]:
        notes.append(
            Note(
                "{name} is first given for {year}; that value stands in before.",
                name=term(name),
                year=min(points),
            )
        )
    if max(points) < years[-1]:
        notes.append(
            Note(
                "{name} is last given for {year}; that value stands in after.",
                name=term(name),
                year=max(points),
            )
        )
    return along(spec, dict(sorted(points.items())))


def each_year(spec: Spec, values: Array | float) -> Points:
    years = years_of(spec)
    return dict(zip(years.tolist(), np.broadcast_to(values, years.shape).tolist(), strict=True))


def _points(
    inputs: ModelFiles, spec: Spec, name: str, source: YearlyPath, earlier: Paths
) -> Points:
    years = years_of(spec)
    match source:
        case str():
            return _stated(inputs, source, name)
        case dict():
            return source
        case Parabolas():
            return each_year(spec, paths.parabolas(years, source.points, source.vertex))
        case Experts():
            return each_year(spec, paths.expert_path(years, source.points, source.blend_years))
        case LogisticPath():
            return each_year(spec, _logistic(inputs, years, name, source))
        case Returns():
            return each_year(spec, _returns(inputs, years, name, source, earlier))
    return each_year(spec, source)


def _stated(inputs: ModelFiles, source: str, name: str) -> Points:
    flow = name.removesuffix("_male_share")
    table = (
        observed_schedules.rows_of(inputs, source, flow)
        if source == FROM_HISTORY
        else inputs.tables[source]
    )

    def totals(rows: Table) -> pd.Series:
        return observed.latest_series(observed.indicators(rows), flow)["value"]

    if flow != name:
        flow = flow if (table["measure"] == flow).any() else "net_migration"
        values = totals(table[table["sex"] == "male"].assign(sex="total")) / totals(table)
    elif source == FROM_HISTORY and name.startswith("e0"):
        values = observed.latest_series(implied.all_indicators(table), name)["value"]
    else:
        values = totals(table)
    if not values.notna().any():
        where = "the history" if source == FROM_HISTORY else f"the table {source}"
        raise inputs.error(name, f"{where} has no complete year of {name}.")
    return values.dropna().to_dict()


def _logistic(inputs: ModelFiles, years: np.ndarray, name: str, curve: LogisticPath) -> Array:
    if not name.startswith("e0"):
        raise inputs.error(name, "the logistic path is for life expectancy.")
    known = {
        year: x for year, x in _stated(inputs, curve.observed, name).items() if year >= curve.since
    }
    through = next(iter(curve.through.items())) if curve.through else None
    fit = paths.fit_logistic(list(known), list(known.values()), through, curve.floor, curve.ceiling)  # type: ignore[arg-type]
    values = paths.logistic(fit, years)
    if curve.fade_years is None:
        return values
    last = max(known)
    gap = known[last] - paths.logistic(fit, np.array(last))
    return values + paths.fading_gap(years - last, gap, curve.fade_years)


def _returns(
    inputs: ModelFiles, years: np.ndarray, name: str, rule: Returns, earlier: Paths
) -> Array:
    if name != "emigration" or "immigration" not in earlier:
        raise inputs.error(name, "returns are for emigration, beside a stated immigration.")
    calendar = np.array(rule.calendar or migration.exponential_calendar())
    before = rule.earlier or _stated(inputs, FROM_HISTORY, "immigration")
    first = max(min(before), years[0] - len(calendar))
    if missing := [
        year for year in range(min(first, years[0] - 1), years[0]) if year not in before
    ]:
        raise inputs.error(name, f"returns need the immigration of {missing[0]}, in 'earlier'.")
    arrivals = np.concatenate([[before[x] for x in range(first, years[0])], earlier["immigration"]])
    return migration.departures(arrivals, rule.share, calendar)[-len(years) :]
