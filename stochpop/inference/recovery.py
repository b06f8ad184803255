"""The smallest smooth change in some hypotheses under which published populations come out.

Each change is a curve through a few knots, with a Gaussian prior that is smooth over years or
ages. Gauss-Newton finds the likeliest, and its curvature tells what the figures leave open.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import tomlkit

from stochpop.data import cells
from stochpop.data import table as tables
from stochpop.data.given import GivenTables
from stochpop.data.table import UNIT_HINT, Table
from stochpop.inference import scenarios
from stochpop.inference.state import ModelState
from stochpop.modelfile.recovered import HYPOTHESES, OF_REGIONS
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import central as regions
from stochpop.scenario import central, recovered
from stochpop.scenario.schedules import base_population
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.notes import Note, term
from stochpop.support.runtime import double_precision

_AGE_KNOTS = (0, 10, 20, 30, 40, 50, 60, 70, 85)
_SMOOTH_OVER = {"year": 10.0, "age": 25.0, "sex": 1.0}
# A published total is to be met to this part of it, and its parts less closely as they are smaller.
_TOLERANCE = 1e-4
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 100, 0.01, 1.0
_UNCLEAR = 1 / 3  # of the prior's sd, which the figures leave
_MOST_TIMES = 3
_MISSED_TIMES, _MISSED_SDS = 20, 3  # of that tolerance, or of a row's own sd: it is then not met

# From the changes at the knots to the logs' misfits `[..., figure]` and their slopes `[..., knot]`.
Misfit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class RecoveredChanges(NamedTuple):
    state: ModelState
    changes: pd.DataFrame
    figures: pd.DataFrame


class _Curve(NamedTuple):
    name: str
    knots: np.ndarray
    spread: np.ndarray  # [year or age, knot]: straight lines between the knots
    covariance: np.ndarray  # [knot, knot]


def _curve(state: ModelState, name: str, years: Sequence[int]) -> _Curve:
    """A change by year has a knot before each published year, and stays as it is after the last."""
    kind, axis = HYPOTHESES[name], recovered.axis_of(state.spec, name)
    knots = {"year": np.union1d(axis[:1], np.subtract(years, 1)), "age": np.array(_AGE_KNOTS)}.get(
        kind.by, axis
    )
    apart = np.sqrt(3) * np.abs(knots[:, None] - knots) / _SMOOTH_OVER[kind.by]
    covariance = kind.usual**2 * (1 + apart) * np.exp(-apart)
    if kind.by == "age":  # shares stay as they are if all ages change alike
        centred = np.eye(len(knots)) - 1 / len(knots)
        covariance = centred @ covariance @ centred
    spread = np.transpose([np.interp(axis, knots, x) for x in np.eye(len(knots))])
    return _Curve(name, knots, spread, covariance)


def _least_change(
    misfit: Misfit, sd: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes `[..., knot]`, and the sds that the figures leave them."""
    sizes, directions = np.linalg.eigh(covariance)
    root = directions * np.sqrt(np.maximum(sizes, 0))
    normal = np.zeros((*sd.shape[:-1], len(root)))
    best, lowest, step = normal, np.inf, normal
    for _ in range(_MOST_STEPS):
        missed, slopes = misfit(normal @ root.T)
        # Figures that cannot all be met count for less, or they would bend the curves wildly.
        squares = np.mean((missed / sd) ** 2)
        loss = missed.size * (1 + np.log(squares) if squares > 1 else squares) + np.sum(normal**2)
        if loss < lowest:
            loose = sd * np.sqrt(max(squares, 1))
            slopes = slopes / loose[..., None] @ root
            left = np.linalg.inv(slopes.swapaxes(-1, -2) @ slopes + np.eye(len(root)))
            downhill = -np.einsum("...fk,...f->...k", slopes, missed / loose) - normal
            step = np.einsum("...jk,...k->...j", left, downhill)
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            best, gain, lowest = normal, lowest - loss, loss
        else:
            step, gain = step / 4, np.inf
        if not (np.isfinite(lowest) and np.isfinite(step).all()):
            break
        if gain < _SETTLED or np.abs(step).max() < _SETTLED**2:
            return best @ root.T, np.sqrt(np.einsum("ij,...jk,ik->...i", root, left, root))
        normal = best + step
    raise StochpopError(
        "The free hypotheses cannot be brought near these populations. Free others, or check that "
        "the figures are of this model's place and base population."
    )


def _counted(state: ModelState, rows: Table, people: np.ndarray) -> np.ndarray:
    """Each row's count in `people[year, sex, age, ...]`."""
    found = np.empty((len(rows), *people.shape[3:]))
    for year, at in rows.groupby("year").indices.items():
        counts = people[year - state.spec.base_year]
        found[at] = np.tensordot(cells.membership(rows.iloc[at]), counts, 2)
    return found


def _of_whole(state: ModelState, rows: Table, curves: list[_Curve]) -> tuple[np.ndarray, ...]:
    from scipy.linalg import block_diag  # slow to import

    inputs, spec, wanted = state.files, state.spec, rows["value"].to_numpy() + 1
    recipe = central.recipe_of(inputs, spec, scenarios.hypotheses(inputs, spec)[0])
    ends = np.cumsum([0, *(len(x.knots) for x in curves)])

    def people(values: jax.Array) -> tuple[jax.Array, jax.Array]:
        changes = {
            x.name: x.spread @ values[i:j] for x, (i, j) in zip(curves, pairwise(ends), strict=True)
        }
        found = central.assembled(inputs, spec, recipe, spec.levers.levels(), changes)[2].population
        return found, found

    with_slopes = jax.jit(jax.jacfwd(people, has_aux=True))

    def misfit(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes, found = (_counted(state, rows, np.asarray(x)) for x in with_slopes(values))
        return np.log((found + 1) / wanted), slopes / (found + 1)[:, None]

    return _least_change(misfit, _leeway(state, rows), block_diag(*(x.covariance for x in curves)))


def _leeway(state: ModelState, rows: Table) -> np.ndarray:
    """The sd of each figure, as a part of it."""
    wanted = rows["value"] + 1
    parts = (base_population(state.files).sum() / wanted).where(
        rows["region"] == state.spec.region, 1
    )
    return (rows["sd"] / wanted).fillna(_TOLERANCE * np.sqrt(parts) + 0.5 / wanted).to_numpy()


def _with_misses(state: ModelState, rows: Table, figures: pd.DataFrame) -> ModelState:
    """With the figure that is furthest from being met in the model file, for all its reports."""
    off = np.abs(np.log((figures["after"] + 1) / (figures["published"] + 1)))
    times = off / (_leeway(state, rows) * np.where(rows["sd"].isna(), _MISSED_TIMES, _MISSED_SDS))
    if not (count := int((times > 1).sum())):
        return state
    worst = figures.iloc[int(times.argmax())]
    missed = {x: worst[x] for x in ("region", "sex", "age")} | {"year": int(worst["year"])}
    missed |= {"published": float(worst["published"]), "found": round(float(worst["after"]), 1)}
    return state.edited(lambda file: file["recovered"].update(missed=missed | {"count": count}))


def _of_regions(state: ModelState, totals: pd.DataFrame, curve: _Curve) -> tuple[np.ndarray, ...]:
    """A region's log population grows by the sum of its changes, nearly enough for the steps."""
    now, ahead = state.regional(), totals.index.to_numpy() - state.spec.base_year
    wanted, is_known = totals.fillna(1).to_numpy().T + 1, totals.notna().to_numpy().T
    slopes = is_known[..., None] * curve.spread.cumsum(axis=0)[ahead - 1] / 1000
    earlier = recovered.of_regions(state.spec, state.strata.leaves)

    def misfit(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        more = curve.spread @ values.T - (0 if earlier is None else earlier)
        moved = now.regions.attracted(more)
        found = regions.project(state.central().scenario, moved, now.sweeps)[1]["population"]
        found = found[ahead, : len(wanted)].T + 1
        # What all regions lack is the whole's to make up.
        times = np.where(is_known.all(axis=0), wanted.sum(axis=0) / found.sum(axis=0), 1)
        return is_known * np.log(found * times / wanted), slopes

    return _least_change(misfit, _TOLERANCE + 0.5 / wanted, curve.covariance)


def _checked(state: ModelState, free: Sequence[str]) -> list[str]:
    section, names = state.spec.migration, [str(x).strip().replace("-", "_") for x in free]
    if isinstance(free, str) or not names:
        raise StochpopError(f"free must be a list of hypotheses, from {', '.join(HYPOTHESES)}.")
    names = [y for x in names for y in (["e0_male", "e0_female"] if x == "e0" else [x])]
    flows = {
        "gross": ["immigration", "emigration", "immigrant_ages", "emigrant_ages", "immigrant_sex"],
        "net": ["net_migration", "immigrant_ages", "immigrant_sex"],
        "none": [],
    }
    has = ["tfr", "e0_male", "e0_female", *flows[section.method]]
    has += [OF_REGIONS] * (state.spec.regions is not None)
    for name in (x for x in names if x not in has):
        raise StochpopError(f"For this model, {unknown('hypothesis', name, has)}")
    state.refuse_scenario("recovered")
    if state.has_data or state.conditions:
        raise StochpopError(
            "Recover first, and then fit or condition the recovered model. Views in a model file "
            "count as conditions: add them to the recovered model's file."
        )
    return list(dict.fromkeys(names))


def _published(
    state: ModelState, given: GivenTables, names: list[str], notes: list[Note]
) -> tuple[Table, pd.DataFrame]:
    """The whole's rows, and the totals by year and leaf."""
    spec, rows = state.spec, tables.combine(given.tables)
    is_used = rows["year"].between(spec.base_year + 1, spec.horizon) & (
        rows["measure"] == "population"
    )
    if not is_used.all():
        notes.append(
            Note(
                "Only populations of {first}-{last} were to be met. Other rows of {names} were "
                "not used.",
                first=spec.base_year + 1,
                last=spec.horizon,
                names=[term(x) for x in rows["measure"][~is_used].unique()],
            )
        )
    rows, totals = rows[is_used], pd.DataFrame()
    if spec.regions is None:
        rows = given._replace(tables=[rows]).of_region(spec.region) if len(rows) else rows
    else:
        parts, rows = StrataTables(state.strata, [rows]), state.strata.in_codes(rows)
        totals = parts.population.dropna(how="all")
        if len(parts.rows) > totals.count().sum() or OF_REGIONS not in names:
            notes.append(Note("Of the regions' figures, only the projected ones' totals count."))
        own = rows[rows["region"] == spec.region]
        rows = own if len(own) else parts.summed()
    for is_needed, found, whose in (
        (names != [OF_REGIONS], rows, spec.region),
        (OF_REGIONS in names, totals, "any projected region"),
    ):
        if is_needed and not len(found):
            raise StochpopError(
                f"The data have no population of {whose} in {spec.base_year + 1}-{spec.horizon}."
            )
    return rows.reset_index(drop=True), totals


def _beside(state: ModelState, rows: Table) -> np.ndarray:
    """The model's count for each row, of whichever region."""
    found, spec = np.empty(len(rows)), state.spec
    for code, at in rows.groupby("region").indices.items():
        people = np.asarray(state.central().years.population)
        if code != spec.region:
            people = state.regional().population[:, state.strata.leaves.index(code)]
        found[at] = _counted(state, rows.iloc[at], people)
    return found


def _of_earlier_figures(before: ModelState, after: ModelState, years: set[int]) -> list[Note]:
    """A model keeps the years of the figures that it was recovered from, and not the figures."""
    spec = before.spec
    earlier = set(spec.recovered.years if spec.recovered else ()) & set(before.years + 1) - years
    old, new = (x.central().indicators["population"] for x in (before, after))
    moved = [x for x in sorted(earlier) if abs(np.log(new / old)[x - spec.base_year]) > _TOLERANCE]
    warning = Note(
        "Warning: the model was recovered before from the populations of {years}, and these have "
        "now moved. To meet them too, give all the figures together.",
        years=moved,
    )
    return [warning] * bool(moved)


def _written(
    state: ModelState, found: list[tuple[_Curve, str, np.ndarray, np.ndarray]], years: set[int]
) -> ModelState:
    before, names = state.spec.recovered, {curve.name for curve, *_ in found}
    unclear = [x for x in before.unclear if x not in names] if before else []
    unclear += [x.name for x, _, _, sd in found if sd @ sd > _UNCLEAR**2 * np.trace(x.covariance)]

    def write(file: Any) -> None:
        section = file.setdefault("recovered", tomlkit.table())
        section["years"] = sorted({*map(int, years), *(before.years if before else [])})
        section.pop("missed", None)
        section["unclear"] = list(dict.fromkeys(unclear))
        for curve, code, values, _ in found:
            points = tomlkit.inline_table()
            points.update(
                {str(x): round(float(y), 3) for x, y in zip(curve.knots, values, strict=True)}
            )
            kind, key = ("regions", code) if curve.name == OF_REGIONS else ("changes", curve.name)
            section.setdefault(kind, tomlkit.table())[key] = points

    return state.edited(write)


@double_precision
def recover(state: ModelState, given: GivenTables, free: Sequence[str]) -> RecoveredChanges:
    names, notes, start = _checked(state, free), list(given.notes), state
    of_whole, totals = _published(state, given, names, notes)
    long = totals.rename_axis(index="year", columns="region").stack().rename("value").reset_index()
    of_leaves = long.assign(measure="population", place="The published regions")
    rows = pd.concat([of_whole, tables.build(of_leaves)], ignore_index=True)
    for name in (x for x in state.spec.levers.levels() if x in names):
        first = state.spec.levers.timing_of(name).from_year or state.spec.base_year
        if first < rows["year"].max():
            raise StochpopError(
                f"{name} cannot be freed: `solve` has set it from {first} on, under [levers]. "
                "Recover first and then solve, or free another hypothesis."
            )
    before = _beside(start, rows)
    times = (rows["value"] + 1e-4 * base_population(state.files).sum()) / (
        before + 1e-4 * base_population(state.files).sum()
    )
    is_far = ~times.between(1 / _MOST_TIMES, _MOST_TIMES) & cells.is_all_ages(rows)
    tables.refuse(rows[is_far], f"is far from the model's. {UNIT_HINT}")

    found: list[Any] = []
    if curves := [_curve(state, x, of_whole["year"]) for x in names if x != OF_REGIONS]:
        ends = np.cumsum([len(x.knots) for x in curves])[:-1]
        values, sds = (np.split(x, ends) for x in _of_whole(state, of_whole, curves))
        found += [(x, state.spec.region, *y) for x, *y in zip(curves, values, sds, strict=True)]
        state = _written(start, found, set(of_whole["year"]))
    if OF_REGIONS in names:
        curve = _curve(state, OF_REGIONS, totals.index)
        by_leaf = zip(totals.columns, *_of_regions(state, totals, curve), strict=True)
        found += [(curve, *one) for one in by_leaf]
        state = _written(start, found, set(rows["year"]))
    changes = [
        pd.DataFrame({"hypothesis": x.name, "region": code, "at": x.knots, "change": y, "sd": sd})
        for x, code, y, sd in found
    ]
    table = pd.concat(changes, ignore_index=True)
    figures = tables.public(rows)[["region", "year", "sex", "age", "value"]]
    figures = figures.rename(columns={"value": "published"})
    figures = figures.assign(before=before, after=_beside(state, rows))
    state = _with_misses(state, rows, figures)
    notes += _of_earlier_figures(start, state, set(rows["year"]))
    return RecoveredChanges(
        replace(state, notes=(*state.notes, *notes), sources=state.sources + given.sources),
        table.assign(unit=[HYPOTHESES[x].unit for x in table["hypothesis"]]),
        figures,
    )
