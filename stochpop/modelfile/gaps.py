"""Making whole tables of those that lack some ages, or do not tell the sexes apart."""

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation, observed, rows, schedules
from stochpop.data.table import COUNTS, NO_LIMIT, Table, age_label
from stochpop.methods.mortality import table_from_mx
from stochpop.modelfile.fertility import USUAL_MALE_SHARE
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.notes import Note, some_of, term
from stochpop.support.programs import quick_to_compile
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.world import World

# A last closed group that holds less than this part of all may well have had nobody above it.
_DWINDLED, _LEAST_EMPTY_AGE = 0.01, 85
_DWINDLED_OF_MOTHERS, _LEAST_EMPTY_MOTHERS_AGE = 0.08, 45
_TELLING_AGES = slice(50, 70)  # a life table must have these, to be completed
_LEVELS = np.arange(35.0, 91)  # of e0, among which a usual table is sought
_BY_BIRTHS = np.array([USUAL_MALE_SHARE, 1 - USUAL_MALE_SHARE])
_SCALINGS = 25
_USUAL_GAP = 5.0  # years, where the world's are not known


def completed(table: Table, world: World, notes: list[Note]) -> Table:
    """Each stand-in is named in `notes`."""
    table = _with_life_tables(_with_empty_ages(table, notes), world, notes)
    return _with_sexes_of_e0(_with_tables_of_expectancies(table, world, notes), world, notes)


def _with_empty_ages(table: Table, notes: list[Note]) -> Table:
    """Offices omit empty cells, and the ages at which next to nothing happens."""
    by_age = table[table["measure"].isin([*COUNTS, "asfr"])]
    added, found = [], {}
    for (measure, year, _), group in by_age.groupby(["measure", "year", "series"]):
        if cells.partition(group[~cells.is_all_ages(group)]) is not None:
            continue
        for _, own in group.groupby("sex"):
            if ages := _empty_ages(own, measure in ("births", "asfr")):
                first, last = np.transpose(ages)
                empty = own.iloc[[0] * len(ages)].assign(value=0.0, sd=np.nan)
                added.append(empty.assign(age_from=first, age_to=last))
                found[measure] = year, [age_label(*x) for x in ages[-3:]]
    for measure, (year, labels) in found.items():
        notes.append(
            Note(
                "Ages that are missing in {measure}, such as {ages} in {year}, are taken as empty.",
                measure=term(measure),
                ages=labels,
                year=year,
            )
        )
    return pd.concat([table, *added], ignore_index=True)


def _empty_ages(rows: Table, of_mothers: bool) -> list[tuple[int, int]]:
    """Those missing from one sex's rows, if a total or the dwindling end shows them empty."""
    parts = rows[~cells.is_all_ages(rows)].sort_values("age_from")
    youngest, oldest = cells.CHILDBEARING if of_mothers else (0, NO_LIMIT)
    first, last = np.append(youngest, parts["age_to"] + 1), np.append(parts["age_from"] - 1, oldest)
    if len(parts) < 2 or (first[1:-1] > last[1:-1] + 1).any():  # the groups overlap
        return []
    lacking, values = first <= last, parts["value"].abs()
    totals = rows["value"][cells.is_all_ages(rows)]
    if len(totals):
        is_empty = abs(totals.iloc[0] - parts["value"].sum()) < 0.5
    else:
        share = _DWINDLED_OF_MOTHERS if of_mothers else _DWINDLED
        is_late = first[-1] >= (_LEAST_EMPTY_MOTHERS_AGE if of_mothers else _LEAST_EMPTY_AGE)
        is_empty = is_late and not lacking[:-1].any() and values.iloc[-1] <= share * values.sum()
    return list(zip(first[lacking], last[lacking], strict=True)) if is_empty else []


@double_precision
def _with_life_tables(table: Table, world: World, notes: list[Note]) -> Table:
    is_rate = table["measure"].isin(["mx", "qx"]) & ~cells.is_all_ages(table)
    by_sex = table[is_rate & table["sex"].isin(SEXES)]
    whole = {year for name in ("mx", "qx") for year in observed.by_year(by_sex, name)}
    usual, made = world.death_rates(_LEVELS[:, None] + np.array([-2.5, 2.5])), {}
    for year, group in table[is_rate & ~table["year"].isin(whole)].groupby("year"):
        group = group[group["measure"] == group["measure"].min()]  # mx, if there is any
        of_both = not set(SEXES) <= set(group["sex"])
        own = [
            schedules.partial_rates(group[group["sex"] == x])
            for x in (["total"] * 2 if of_both else SEXES)
        ]
        rates = np.array(own)
        if np.isnan(rates[:, _TELLING_AGES]).any():
            continue
        like = usual.mean(axis=1, keepdims=True) if of_both else usual
        nearest = np.abs(
            np.log(rates[:, _TELLING_AGES].mean() / like[..., _TELLING_AGES].mean(axis=(1, 2)))
        ).argmin()
        if of_both:
            alive = _BY_BIRTHS[:, None] * np.asarray(table_from_mx(usual[nearest]).Lx)
            rates *= usual[nearest] / np.average(usual[nearest], axis=0, weights=alive)
            notes.append(
                Note("A life table for both sexes is split as the world's usual ones differ.")
            )
        known = np.flatnonzero(~np.isnan(rates).any(axis=0))
        if known[0] > 0 or known[-1] < OPEN_AGE:
            notes.append(
                Note(
                    "A life table covers only the ages {first} to {last}. The world's usual rates "
                    "at its level stand in for the others.",
                    first=known[0],
                    last=known[-1],
                )
            )
        made[year] = np.where(
            np.isnan(rates), usual[nearest] * _joined(rates / usual[nearest], known), rates
        )
    if not made:
        return table
    return pd.concat(
        [table[~(is_rate & table["year"].isin(made))], rows.of_arrays("mx", made)],
        ignore_index=True,
    )


def _joined(ratios: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The ratio of the oldest known ages holds above them. Children's rates follow adults' less."""
    oldest = np.median(ratios[:, known[-5:]], axis=1, keepdims=True)
    return np.where(np.arange(OPEN_AGE + 1) > known[-1], oldest, 1.0)


@double_precision
def _with_tables_of_expectancies(table: Table, world: World, notes: list[Note]) -> Table:
    """Death rates for each year that has only e(x), at the ages of an abridged life table."""
    left = table[table["measure"] == "e0"]
    years = set(left["year"][left["age_from"] > 0])
    years -= set(schedules.stated_mortality(table[table["year"].isin(years)]))
    made = {}
    for year in sorted(years):
        ex = left[left["year"] == year].pivot_table("value", "sex", "age_from").reindex(SEXES)
        ex = ex.loc[:, ex.columns <= OPEN_AGE].dropna(axis=1)
        ages = ex.columns.to_numpy()
        if len(ages) > 1 and ages[0] == 0 and graduation.are_fine_enough(ages):
            made[year] = _rates_giving(ex.to_numpy(), ages, world.death_rates(ex[0].to_numpy()))
    if made:
        notes.append(
            Note(
                "Death rates follow from the life expectancies by age. Between those ages, and "
                "above the last, they have the world's usual pattern."
            )
        )
    if unused := sorted(years - set(made)):
        notes.append(
            Note(
                "Life expectancies at other ages than birth are left out in {years}. To give a "
                "life table, they must be by sex, and at most ten years of age apart up to 70.",
                years=some_of(map(str, unused), 3),
            )
        )
    return pd.concat([table, rows.of_arrays("mx", made)], ignore_index=True) if made else table


def _rates_giving(ex: np.ndarray, ages: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Scale `rates[sex, age]` within each age group, until they give `ex[sex, group]`."""
    widths, group = np.diff(ages), np.searchsorted(ages, np.arange(OPEN_AGE + 1), "right") - 1

    def hazards(e: np.ndarray) -> np.ndarray:
        # Rounded expectancies may imply that nobody dies.
        surviving = ((e[:, :-1] - widths / 2) / (e[:, 1:] + widths / 2)).clip(1e-3, 1 - 1e-5)
        return np.column_stack([-np.log(surviving), 1 / e[:, -1]])

    for _ in range(_SCALINGS):
        found = np.asarray(quick_to_compile(table_from_mx)(rates).ex)[:, ages]
        rates = rates * (hazards(ex) / hazards(found))[:, group]
    return rates


def _with_sexes_of_e0(table: Table, world: World, notes: list[Note]) -> Table:
    e0 = table[(table["measure"] == "e0") & cells.is_all_ages(table)]
    by_sex = e0.pivot_table("value", "year", "sex").reindex(columns=list(SEXES)).dropna()
    both = e0[(e0["sex"] == "total") & ~e0["year"].isin(e0["year"][e0["sex"] != "total"])]
    if not len(both):
        return table
    if len(by_sex):
        gap = np.interp(both["year"], by_sex.index, by_sex["female"] - by_sex["male"])
        notes.append(
            Note("Where e0 is for both sexes together, the gap of the nearest years splits it.")
        )
    else:
        prefix = "e0.usual_gap_years_at_"
        gaps = {
            int(x.removeprefix(prefix)): y
            for x, y in world.parameters.items()
            if x.startswith(prefix)
        }
        gaps = dict(sorted((gaps or {0: _USUAL_GAP}).items()))
        gap = np.interp(both["value"], list(gaps), list(gaps.values()))
        notes.append(
            Note(
                "e0 is given for both sexes together, so a usual gap of {gap:.1f} years between "
                "them stands in.",
                gap=gap[-1],
            )
        )
    sides = zip(SEXES, (-_BY_BIRTHS[1], _BY_BIRTHS[0]), strict=True)
    split = [both.assign(sex=sex, value=both["value"] + side * gap) for sex, side in sides]
    return pd.concat([table, *split], ignore_index=True)
