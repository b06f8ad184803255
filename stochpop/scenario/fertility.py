"""From `[fertility]` to rates by year and age."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stochpop.data import cells
from stochpop.data.schedules import tilted
from stochpop.data.table import refuse
from stochpop.methods import fertility
from stochpop.methods.interpolation import between_years
from stochpop.methods.paths import LogLinear, fit_log_linear, log_linear
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import ModelFiles
from stochpop.modelfile.schema import Spec
from stochpop.scenario import observed_schedules
from stochpop.scenario.hypotheses import Paths, along, checked, each_year, resolve, years_of
from stochpop.scenario.schedules import Schedules
from stochpop.support.axes import OPEN_AGE
from stochpop.support.errors import unknown
from stochpop.support.notes import Note
from stochpop.support.programs import quick_to_compile

_NEEDS = "asfr, or of births by the mother's age with the population by age at both ends"
_MEAN_AGE = "mean_age_at_childbearing"
_OF_MEAN_AGE = ("beta", "transition")  # the methods that are built on it. Others are tilted to it.
# The parameters, the rates that they give, and their fit.
_CURVES: dict[str, tuple[Any, Callable, Callable]] = {
    "two-peaks": (fertility.TwoPeaks, fertility.two_peaks, fertility.fit_two_peaks),
    "generalised-logistic": (
        fertility.GeneralisedLogistic,
        fertility.generalised_logistic,
        fertility.fit_generalised_logistic,
    ),
}


def hypotheses(inputs: ModelFiles, spec: Spec, notes: list[Note]) -> Paths:
    """The TFR, unless it is left to the history, and any other path that `rates` needs."""
    section = spec.fertility
    is_timed = section.method in _OF_MEAN_AGE or spec.conventions.reshapes_any_fertility
    mean_age = section.mean_age if is_timed else None
    if mean_age == FROM_HISTORY:
        raise inputs.error("fertility.mean_age", "give a number, values by year or a table.")
    paths = resolve(inputs, spec, {"tfr": section.tfr, _MEAN_AGE: mean_age}, notes)
    if section.tfr is None:
        tfr = _own_rates(inputs, spec, {}).sum(axis=-1)
        if spec.conventions.reshapes_any_fertility and section.method not in _CURVES:
            tfr = tfr * along(spec, section.scale)
        paths["tfr"] = checked(inputs, spec, "tfr", each_year(spec, tfr), notes)
    return paths


def rates(inputs: ModelFiles, spec: Spec, paths: Paths) -> np.ndarray:
    """Births per woman `[year, age at the birth]`, adding up to `paths["tfr"]`."""
    own = _own_rates(inputs, spec, paths)
    if not own.any(axis=-1).all():
        raise inputs.error("fertility", "in some year the method gives no births at any age.")
    if _MEAN_AGE in paths and spec.fertility.method not in _OF_MEAN_AGE:
        with np.errstate(all="ignore"):
            own = tilted(own, paths[_MEAN_AGE])
            found = own @ (np.arange(OPEN_AGE + 1) + 0.5) / own.sum(axis=-1)
        if not np.allclose(found, paths[_MEAN_AGE], atol=0.01):
            raise inputs.error("fertility.mean_age", "the method's rates cannot be tilted so far.")
    return own * (paths["tfr"] / own.sum(axis=-1))[:, None]


def _own_rates(inputs: ModelFiles, spec: Spec, paths: Paths) -> np.ndarray:
    """The method's rates, before they are scaled to a stated TFR."""
    method = spec.fertility.method
    with inputs.blaming("fertility.variance" if method == "beta" else "fertility"):
        if method == "beta":
            return _beta(inputs, spec, paths[_MEAN_AGE])
        if method == "transition":
            return _in_transition(inputs, spec, paths)
        if method == "log-linear":
            return _log_linear(inputs, spec)
        if method in _CURVES:
            return _curve(inputs, spec)
    years, given = (
        years_of(spec).astype(float),
        fertility_rates(inputs, str(spec.fertility.schedules)),
    )
    if spec.fertility.tfr is None:
        return np.asarray(quick_to_compile(between_years)(years, *given))
    return np.asarray(quick_to_compile(fertility.interpolated_schedule)(years, *given))


def _observed(inputs: ModelFiles, spec: Spec, count: int) -> Schedules:
    """`[year, birth order, age]`."""
    found = observed_schedules.fertility(
        observed_schedules.rows_of(inputs, spec.fertility.observed, "asfr", "births")
    )
    known = {year: x for year, x in found.items() if year <= spec.base_year}
    return observed_schedules.latest(inputs, "fertility.observed", known, count, _NEEDS)


def _beta(inputs: ModelFiles, spec: Spec, mean_age: np.ndarray) -> np.ndarray:
    curves = np.asarray(fertility.beta_curve(1, mean_age, spec.fertility.variance))
    if not spec.fertility.from_last_observed:
        return curves
    last = _observed(inputs, spec, 1).values[0].sum(axis=0)
    fitted = np.asarray(fertility.beta_curve(*fertility.moments(last)))
    return last * np.divide(curves, fitted, out=np.zeros_like(curves), where=fitted > 0)


def _in_transition(inputs: ModelFiles, spec: Spec, paths: Paths) -> np.ndarray:
    """The last schedule, tilted to a mean age that is stated or else moves as the world's did."""
    last = fertility_rates(inputs, str(spec.fertility.schedules)).values[-1]
    if (mean_ages := paths.get(_MEAN_AGE)) is None:
        start = np.average(np.arange(len(last)) + 0.5, weights=last)
        tfr = np.append(paths["tfr"][0], paths["tfr"])
        mean_ages = spec.world.mean_ages(start, tfr)
    return tilted(last, mean_ages)


def _log_linear(inputs: ModelFiles, spec: Spec) -> np.ndarray:
    section = spec.fertility
    if section.slopes_per_1000 is None:
        years, given = _observed(inputs, spec, section.years + section.by_cohort)
        if section.by_cohort:  # a cohort lives each age in two years
            given = (given[:-1] + given[1:]) / 2
        trend = fit_log_linear(given, section.time_start)
    else:
        years, given = _observed(inputs, spec, 1)
        slope, last = np.zeros(OPEN_AGE + 1), given[-1].sum(axis=0, keepdims=True)
        for age, by_order in section.slopes_per_1000.items():
            slope[int(age)] = sum(by_order) / 1000
        time = section.time_start + section.years - 1
        trend = LogLinear(slope[None], last - slope * np.log(time), last, time)

    def after(ahead: np.ndarray) -> np.ndarray:
        start: Any = np.ones(1)
        factor = start
        if section.foreign_factor is not None:
            growth = section.foreign_factor.model_dump()
            start, factor = (
                fertility.foreign_women_factor(x, **growth) for x in (start * 0, ahead)
            )
        by_order = log_linear(trend._replace(last=trend.last / start), ahead, section.joining)
        return factor[:, None] * np.sum(by_order, axis=1)

    ahead = years_of(spec) - years[-1]
    return (after(ahead) + after(ahead + 1)) / 2 if section.by_cohort else after(ahead)


def _curve(inputs: ModelFiles, spec: Spec) -> np.ndarray:
    kind, rates_of, fit = _CURVES[spec.fertility.method]
    given = {name: along(spec, points) for name, points in spec.fertility.curve.items()}
    for name in given.keys() - set(kind._fields):
        raise inputs.error("fertility.curve", unknown("parameter", name, kind._fields))
    if len(given) < len(kind._fields):
        given = fit(_observed(inputs, spec, 1).values[0].sum(axis=0))._asdict() | given
    return along(spec, spec.fertility.scale)[:, None] * rates_of(kind(**given))


def fertility_rates(inputs: ModelFiles, name: str) -> Schedules:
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
