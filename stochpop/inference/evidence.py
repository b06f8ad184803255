"""From a tidy table to the rows of a likelihood, each person counted once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochpop.data import cells
from stochpop.data.table import FLOWS, NO_LIMIT, OF_PROJECTIONS, Table, describe, number
from stochpop.inference.measurement import COUNTED, QUANTITIES, ObservationArrays
from stochpop.methods.fertility import END_AGE, FIRST_AGE
from stochpop.modelfile.schema import Observations, Spec
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.uncertainty.indicators import OF_GROUPS

_MIGRATION = (*FLOWS, "net_migration")
_ALL_CELLS = len(SEXES) * (OPEN_AGE + 1)
# A stated total may differ from the sum of its parts by this many of its standard deviations.
_TOTAL_TOLERANCE = 5
_PART_OF_CELL_ERROR = {
    **dict.fromkeys(["mean_age", "median_age"], 0.1),
    **dict.fromkeys(["share_65_plus", "ageing_index", "old_age_dependency"], 0.2),
    **dict.fromkeys(OF_GROUPS, 0.5),
}
_EVERYONE = {"sex": "total", "age_from": 0, "age_to": NO_LIMIT}


def prepare(table: Table, spec: Spec, thousands: float, notes: list[Note]) -> Table:
    """The rows that the fit can use, with the columns `quantity`, `out_of` and a filled `sd`."""
    if spec.migration.method == "net":
        table = _flows_as_net(table, notes)
    table = table.assign(quantity=_quantities(table, spec), out_of=0.0)
    unused = table["quantity"] == ""
    parts = [table[~unused & ~table["measure"].isin(COUNTED)]]
    counts = table[~unused & table["measure"].isin(COUNTED)]
    for _, rows in counts.groupby(["measure", "year", "series"], sort=False):
        parts.append(_of_one_count(rows, spec.observations, thousands))
    used = pd.concat(parts, ignore_index=True)
    # Part of the open age group cannot be set against a model that holds it as one.
    beyond = (used["age_from"] > OPEN_AGE) | used["age_to"].between(OPEN_AGE, NO_LIMIT - 1)
    no_mothers = (used["age_from"] >= END_AGE) | (used["age_to"] < FIRST_AGE)
    beyond |= (used["measure"] == "births") & no_mothers
    left_out = pd.concat([table[unused], used[beyond]])
    if len(left_out):
        first = left_out.iloc[0]
        notes.append(
            Note(
                "Rows that this model does not compute were left out: {first}, and {count:,} more.",
                first=describe(first),
                count=len(left_out) - 1,
            )
        )
    used = used[~beyond].reset_index(drop=True)
    usual = _default_sd(used, spec.observations, thousands, spec.paths_hold_event_noise)
    return used.assign(sd=used["sd"].fillna(usual))


def _quantities(table: Table, spec: Spec) -> pd.Series:
    """The name in QUANTITIES of each row, or an empty one."""
    name, age = table["measure"].astype(str), table["age_from"].astype(str)
    name = name.where(name != "e0", "e" + age + "_" + table["sex"].astype(str))
    lacking: tuple[str, ...] = {"gross": (), "net": FLOWS, "none": _MIGRATION}[
        spec.migration.method
    ]
    lacking = (*lacking, *OF_GROUPS * (spec.foreign is None))
    name = name.where(~name.isin(OF_PROJECTIONS) | cells.is_whole(table), "")
    # The base population's error is the same for both groups, so nothing could meet such a row.
    name = name.where(~name.isin(OF_GROUPS) | (table["year"] > spec.base_year), "")
    return name.where(name.isin(QUANTITIES) & ~name.isin(lacking), "")


def _flows_as_net(table: Table, notes: list[Note]) -> Table:
    """Replace the two flows by their difference: by group where the groups match, else in total."""
    stated = table.loc[table["measure"] == "net_migration", "year"]
    flows = table[table["measure"].isin(FLOWS) & ~table["year"].isin(stated)]
    key = list(_EVERYONE)
    differences, used = [], []
    for _, rows in flows.groupby(["year", "series"]):
        pair = [rows[rows["measure"] == flow].sort_values(key) for flow in FLOWS]
        if not np.array_equal(pair[0][key], pair[1][key]):
            totals = [cells.total(one) for one in pair]
            pair = [
                one[:1].assign(value=total[0], sd=total[1], **_EVERYONE)
                for one, total in zip(pair, totals, strict=True)
                if total is not None
            ]
        if len(pair) == len(FLOWS):
            arrive, leave = pair
            value = arrive["value"] - leave["value"].to_numpy()
            sd = np.hypot(arrive["sd"], leave["sd"].to_numpy())
            differences.append(arrive.assign(measure="net_migration", value=value, sd=sd))
            used += list(rows.index)
    if differences:
        notes.append(
            Note("The model has only net migration, so it takes the difference of the flows.")
        )
    return pd.concat([table.drop(index=used), *differences], ignore_index=True)


def _of_one_count(rows: Table, errors: Observations, thousands: float) -> Table:
    """A whole breakdown becomes its total, which is known well, and shares, which are not."""
    whole = cells.is_whole(rows)
    parts = cells.partition(rows[~whole])
    if parts is None:
        return rows
    _check_totals(rows.drop(index=parts.index), parts, errors, thousands)
    oldest = parts["age_from"] >= OPEN_AGE
    merged = [
        _summed(group).assign(age_from=OPEN_AGE, age_to=NO_LIMIT)
        for _, group in parts[oldest].groupby("sex")
    ]
    parts = pd.concat([parts[~oldest], *merged])
    if parts["sd"].notna().all():
        return pd.concat([rows[whole & rows["sd"].notna()], parts])
    summed = _summed(parts).assign(**_EVERYONE)
    if rows["measure"].iloc[0] != "net_migration":
        parts = parts.assign(out_of=parts["sd"].isna() * summed["value"].iloc[0])
    return pd.concat([rows[whole] if whole.any() else summed, parts])


def _summed(rows: Table) -> Table:
    sd = np.sqrt((rows["sd"].to_numpy() ** 2).sum())
    place = rows["place"].iloc[0] + (" and those after it" if len(rows) > 1 else "")
    return rows[:1].assign(value=rows["value"].sum(), sd=sd, place=place)


def _check_totals(totals: Table, parts: Table, errors: Observations, thousands: float) -> None:
    of_parts, sds = cells.membership(parts), _default_sd(totals, errors, thousands)
    for row, member, default in zip(
        totals.itertuples(), cells.membership(totals), sds, strict=True
    ):
        inside = ~(of_parts & ~member).any(axis=(1, 2))
        if row.age_from > OPEN_AGE or not np.array_equal(of_parts[inside].any(axis=0), member):
            continue
        summed = parts["value"][inside].sum()
        sd = np.hypot(
            np.nan_to_num(row.sd, nan=default), np.linalg.norm(parts["sd"][inside].fillna(0))
        )
        if abs(row.value - summed) > _TOTAL_TOLERANCE * sd:
            raise StochpopError(
                f"{row.place}: {describe(row)} is {number(row.value)}, but its parts, from "
                f"{parts['place'][inside].iloc[0]} on, add up to {number(summed)}."
            )


def _default_sd(
    rows: Table, errors: Observations, thousands: float, paths_hold_event_noise: bool = False
) -> pd.Series:
    flows = (errors.flows_percent, errors.flows_by_age_percent)
    percent = {
        "population": (errors.population_percent, errors.population_by_age_percent),
        "births": (errors.births_percent, errors.events_by_age_percent),
        "deaths": (errors.deaths_percent, errors.events_by_age_percent),
        **dict.fromkeys(_MIGRATION, flows),
    }
    of_total, of_cell = (
        rows["measure"].map({name: pair[which] for name, pair in percent.items()}).astype(float)
        for which in (0, 1)
    )
    size, count = rows["value"].abs(), cells.membership(rows).sum(axis=(1, 2))
    share = count / _ALL_CELLS
    # The errors of single cells partly cancel in a group.
    relative = np.maximum(of_total, (share < 1) * of_cell / np.sqrt(count)) / 100
    # Stocks and recorded migration never quite add up; each flow takes half of that variance.
    closure = rows["measure"].map({"net_migration": 1.0, **dict.fromkeys(FLOWS, 0.5)})
    closure_variance = (
        closure.astype(float).fillna(0) * (errors.closure_per_1000 * thousands * share) ** 2
    )
    is_in_paths = rows["measure"].isin(
        ["population", *["births", "deaths"] * paths_hold_event_noise]
    )
    chance = 1 + size * ((share < 1) | ~is_in_paths)
    sd = np.sqrt((relative * size) ** 2 + closure_variance + chance)
    sd = sd.where(rows["measure"] != "tfr", size * errors.tfr_percent / 100)
    # These are made of populations by age, whose errors partly cancel.
    for name, part in _PART_OF_CELL_ERROR.items():
        sd = sd.where(
            rows["measure"] != name, size * part * errors.population_by_age_percent / 100 + 1e-9
        )
    return sd.fillna(errors.e0_years)  # all that is left is in years


def series_numbers(rows: Table, own: Mapping[str, str]) -> tuple[np.ndarray, list[str]]:
    """Number the series of the rows, from 1, and name them. The model's own is 0.

    The model's own series is the unlabelled one, and the last in its history (`own`, by measure).
    Where the history lacks the measure and all rows are labelled, it is the earliest of them.
    """
    kind = rows["measure"].where(~rows["measure"].isin(_MIGRATION), "migration").astype(str)
    foreign = pd.Series("", index=rows.index)
    for name, of_kind in rows.groupby(kind):
        labels = of_kind.sort_values("year", kind="stable")["series"]
        usual = "" if (labels == "").any() else labels.iloc[0]
        reference = own.get(FLOWS[0] if name == "migration" else name, usual)
        others = labels[~labels.isin(["", reference])]
        foreign[others.index] = f"{name}: " + others.astype(str)
    names = sorted(set(foreign) - {""})
    return foreign.map(["", *names].index).to_numpy(int), names


def as_arrays(rows: Table, base_year: int, series: np.ndarray) -> ObservationArrays:
    is_part = rows["measure"].isin(COUNTED).to_numpy() & ~cells.is_whole(rows)
    group, groups = np.full(len(rows), -1), None
    if is_part.any():
        member = cells.membership(rows[is_part]).reshape(-1, _ALL_CELLS)
        unique, group[is_part] = np.unique(member, axis=0, return_inverse=True)
        groups = unique.astype(float)
    return ObservationArrays(
        year=rows["year"].to_numpy() - base_year,
        quantity=rows["quantity"].map(QUANTITIES.index).to_numpy(int),
        series=series,
        group=group,
        out_of=rows["out_of"].to_numpy(float),
        value=rows["value"].to_numpy(float),
        sd=rows["sd"].to_numpy(float),
        groups=groups,
        of_projections={
            x: (rows["quantity"] == x).to_numpy()
            for x in set(rows["quantity"]) & set(OF_PROJECTIONS)
        },
    )
