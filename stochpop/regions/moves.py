"""Moves between regions: index x calendar x destination share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.table import Table
from stochpop.methods import migration, regional
from stochpop.modelfile.strata_tables import CELLS, StrataTables
from stochpop.regions.history import RegionalHistory
from stochpop.scenario.hypotheses import along, years_of
from stochpop.scenario.schedules import cohort_rates
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note


class MoveMatrix(NamedTuple):
    counts: np.ndarray  # [sex, age group, origin, destination]
    ages: np.ndarray  # [age group, age]: 1 where the age is in it


class MovePattern(NamedTuple):
    level: np.ndarray  # [leaf, sex]: the index, which is the sum of the rates over age
    calendar: np.ndarray  # [leaf, sex, age], adding up to 1 over age
    destinations: np.ndarray


def _model_calendar() -> np.ndarray:
    return len(SEXES) * migration.standard_profile()


def _between_leaves(parts: StrataTables) -> Table:
    rows = parts.rows[parts.rows["measure"] == "moves"]
    inside = rows["origin"].isin(parts.leaves) & rows["region"].isin(parts.leaves)
    if len(rows) and not inside.any():
        raise StochpopError(
            f"{rows['place'].iloc[0]}: the matrix of moves does not match the model's regions: it "
            f"must have each of the {len(parts.leaves)} as an origin and as a destination."
        )
    return rows[inside]


def _matrix(parts: StrataTables, rows: Table) -> MoveMatrix:
    """One year's. Counts of both sexes together are halved."""
    for side, word in (("origin", "from"), ("region", "to")):
        for code in sorted(set(parts.leaves) - set(rows[side])):
            raise StochpopError(
                f"{rows['place'].iloc[0]}: the matrix of moves of {rows['year'].iloc[0]} does not "
                f"match the model's regions: it has none {word} {parts.strata.name(code)} "
                f"({code}). Write 0 where nobody moved."
            )
    kinds = cells.partition(rows.drop_duplicates(["sex", "age_from", "age_to"]))
    if kinds is None:
        raise StochpopError(
            f"{rows['place'].iloc[0]}: the moves do not cover both sexes and all ages."
        )
    groups = kinds.drop_duplicates(["age_from", "age_to"])
    groups = groups[["age_from", "age_to"]].assign(group=range(len(groups)))
    used = rows.merge(kinds[["sex", "age_from", "age_to"]]).merge(groups)
    ends = [pd.Index(parts.leaves).get_indexer(used[side]) for side in ("origin", "region")]
    counts = np.zeros((len(SEXES), len(groups), len(parts.leaves), len(parts.leaves)))
    for of_sex, sex in zip(counts, SEXES, strict=True):
        share = used["sex"].map({sex: 1.0, "total": 0.5}).fillna(0).to_numpy(float)
        np.add.at(of_sex, (used["group"], *ends), share * used["value"] * (ends[0] != ends[1]))
    return MoveMatrix(counts, cells.membership(groups.assign(sex="total"))[:, 0].astype(float))


def _out_by_age(matrix: MoveMatrix, exposure: np.ndarray) -> np.ndarray:
    """`[leaf, sex, age]`. Within a group, moves follow the people and the model calendar."""
    expected = exposure * _model_calendar() + 1e-12
    per_expected = matrix.counts.sum(axis=-1).transpose(2, 0, 1) / (expected @ matrix.ages.T)
    return expected * (per_expected @ matrix.ages)


def pattern(past: RegionalHistory, parts: StrataTables, notes: list[Note]) -> MovePattern:
    """The mean of the last years. `parts` may hold moves from after the base year too."""
    leaves, rows = len(parts.leaves), _between_leaves(parts)
    model = np.broadcast_to(_model_calendar(), (leaves, *CELLS))
    if not len(rows):  # a single region
        return MovePattern(np.zeros(model.shape[:2]), model, np.ones((len(SEXES), leaves, leaves)))
    known = sorted(rows["year"].unique())
    years = past.last(
        [y for y in known if y < past.spec.base_year], parts.strata.section.mean_years
    )
    if not years:
        years = known[:1]
        notes.append(
            Note(
                "No moves between regions are given from before {year}, so those of {other} stand "
                "in.",
                year=past.spec.base_year,
                other=years[0],
            )
        )
    matrices = [_matrix(parts, rows[rows["year"] == year]) for year in years]
    exposures = [past.parts.exposure(year) for year in years]
    out = np.sum(list(map(_out_by_age, matrices, exposures)), axis=0)
    exposure = np.sum(exposures, axis=0)
    if all(len(matrix.ages) == 1 for matrix in matrices):
        notes.append(
            Note("Moves between regions are not given by age, so a model age profile stands in.")
        )
        calendar, to = model, sum(matrix.counts[:, 0] for matrix in matrices)
    else:
        rates = (migration.smooth_profile(out) + 1e-9 * model) / np.maximum(exposure, 1)
        rates = np.asarray(migration.smooth_profile(rates, rates=True))
        calendar = rates / rates.sum(axis=-1, keepdims=True)
        shared = (
            np.einsum("sgod,ga->soda", x.counts, x.ages / x.ages.sum(1)[:, None]) for x in matrices
        )
        to = np.asarray(migration.smooth_profile(np.sum(list(shared), axis=0)))
        # An age at which nobody left takes the destinations of all ages.
        to = np.moveaxis(cohort_rates(to + 1e-6 * to.mean(axis=-1, keepdims=True)), -1, 1)
    to = to + 1e-12 * (1 - np.eye(leaves))
    index = np.sum(out, axis=-1) / ((exposure * calendar).sum(axis=-1) + 1e-9)
    return MovePattern(index, calendar, to / to.sum(axis=-1, keepdims=True))


def rates(past: RegionalHistory, recent: MovePattern, immigration: np.ndarray | None) -> np.ndarray:
    """`[year, leaf, sex, cohort]`. `immigration[year, leaf]` drives the regression, if any."""
    spec, section = past.spec, past.parts.strata.section
    index = np.repeat(recent.level[None], len(years_of(spec)), axis=0)
    if section.moves_trend == "regression" and immigration is not None:
        differential = (recent.level + 1e-12) / (recent.level + 1e-12).mean(axis=-1, keepdims=True)
        index = _regressed(past, recent, immigration)[..., None] * differential
    for leaf, code in enumerate(past.parts.leaves):
        if (stated := section.of[code].moves_index) is not None:
            index[:, leaf] = along(spec, stated)[:, None]
    return cohort_rates(index[..., None] * recent.calendar)


def _regressed(past: RegionalHistory, recent: MovePattern, immigration: np.ndarray) -> np.ndarray:
    parts, rows = past.parts, _between_leaves(past.parts)
    arrivals = parts.totals("immigration").dropna()
    years: list[int] = []
    while (year := past.spec.base_year - 1 - len(years)) in arrivals.index and (
        rows["year"] == year
    ).any():
        years.insert(0, year)
    if len(years) < regional.LEAST_REGRESSION_YEARS:
        raise StochpopError(
            f"The regression of moves needs them, and each region's immigration, for the "
            f"{regional.LEAST_REGRESSION_YEARS} years before {past.spec.base_year}. It has "
            f"{len(years)}."
        )
    out = [_matrix(parts, rows[rows["year"] == y]).counts.sum(axis=(0, 1, 3)) for y in years]
    index = np.array(out) / [(parts.exposure(y) * recent.calendar).sum(axis=(1, 2)) for y in years]
    found = []
    for leaf, code in enumerate(parts.leaves):
        before = arrivals.loc[years, code].to_numpy()
        try:
            fit = regional.fit_moves_regression(index[:, leaf], before)
        except StochpopError as error:
            raise StochpopError(f"{parts.strata.name(code)} ({code}): {error}") from None
        ahead = np.append(before[-1], immigration[:, leaf])
        found.append(regional.moves_index(fit, index[-1, leaf], ahead))
    return np.transpose(found)
