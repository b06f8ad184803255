"""Rows that count nobody twice and leave nobody out."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data.columns import among, coded, is_used
from stochpop.data.reading.labels.ages import ALL, OLDEST, UNKNOWN, Ages
from stochpop.data.reading.raw import Notify
from stochpop.data.table import COUNTS, LABELS, NO_LIMIT, Table, age_label, describe, ranks
from stochpop.support.axes import SEXES
from stochpop.support.notes import Note, term

_GROUP = ["measure", "region", "year", *LABELS]
_SEXES = (*SEXES, "total")
_NO_ROWS = np.zeros(0, int)


class _OneSex(NamedTuple):
    """The rows of one sex in one group, as positions."""

    parts: np.ndarray  # the most rows that cover the most ages without overlapping
    total: int | None
    unknown: int | None
    gaps: list[Ages]
    counted: np.ndarray  # the rows that count everyone once


@lru_cache(maxsize=1024)
def _cover(packed: bytes) -> _OneSex:
    """Tables repeat a few patterns of ages many times, so each is worked out once."""
    ages = [(a, b) for a, b in np.frombuffer(packed, dtype=np.int64).reshape(-1, 2).tolist()]
    starting: dict[int, list[int]] = {}
    for row, age in enumerate(ages):
        if age not in (ALL, UNKNOWN):
            starting.setdefault(age[0], []).append(row)
    end = OLDEST + 2
    best: dict[int, tuple[int, int, list[int]]] = {end: (0, 0, [])}
    for first in reversed(range(end)):
        best[first] = best[first + 1]
        for row in starting.get(first, []):
            after = min(ages[row][1] + 1, end)
            years, count, rest = best[after]
            best[first] = max(best[first], (years + after - first, count + 1, [row, *rest]))
    parts = best[0][2]
    edges = [-1, *(edge for row in parts for edge in ages[row]), NO_LIMIT + 1]
    gaps = [(a + 1, b - 1) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > 1]
    total, unknown = (ages.index(age) if age in ages else None for age in (ALL, UNKNOWN))
    counted = (
        [total] if not parts and total is not None else parts + [unknown] * (unknown is not None)
    )
    return _OneSex(np.array(parts, int), total, unknown, gaps, np.array(counted, int))


def _groups(table: Table, chosen: np.ndarray) -> Iterator[dict[str, _OneSex]]:
    """The rows of each measure, region, year and series that has one of the `chosen` rows."""
    group = pd.factorize(ranks(table, _GROUP))[0]
    codes, sexes = coded(table["sex"])
    sex = np.array([_SEXES.index(x) for x in sexes], np.int8)[codes]
    ages = np.column_stack([table[x].to_numpy(np.int64) for x in ("age_from", "age_to")])
    rows = np.flatnonzero(np.bincount(group, chosen)[group])
    group_and_sex = group * len(_SEXES) + sex
    rows = rows[np.argsort(group_and_sex[rows], kind="stable")]
    found: dict[str, _OneSex] = {}
    previous = None
    for run in np.split(rows, np.flatnonzero(np.diff(group_and_sex[rows])) + 1):
        if not len(run):
            return
        if found and group[run[0]] != previous:
            yield found
            found = {}
        previous, cover = group[run[0]], _cover(ages.take(run, axis=0).tobytes())
        total, unknown = (None if x is None else int(run[x]) for x in (cover.total, cover.unknown))
        found[_SEXES[sex[run[0]]]] = _OneSex(
            run[cover.parts], total, unknown, cover.gaps, run[cover.counted]
        )
    yield found


def _added(table: Table, rows: list[tuple[int, str, Ages, float]]) -> Table:
    """New rows, each like an existing one but for its sex, its ages and its value."""
    return table.iloc[[row[0] for row in rows]].assign(
        sex=np.array([row[1] for row in rows], dtype=object),
        age_from=np.array([row[2][0] for row in rows], dtype=int),
        age_to=np.array([row[2][1] for row in rows], dtype=int),
        value=np.array([round(row[3], 6) for row in rows], dtype=float),
        sd=np.nan,
    )


def with_unknown_ages_in_totals(table: Table) -> Table:
    """People of unknown age have no row in a finished table, but the totals count them."""
    unknown = (table["age_from"] == UNKNOWN[0]).to_numpy()
    if not unknown.any():
        return table
    values, totals = table["value"].to_numpy(), []
    for group in _groups(table, unknown):
        for sex, rows in group.items():
            if rows.unknown is not None and rows.total is None:
                counted = rows.counted
                if sex == "total" and not len(rows.parts):
                    counted = np.concatenate([of_sex.counted for of_sex in group.values()])
                totals.append((rows.unknown, sex, ALL, float(values[counted].sum())))
    whole = pd.concat([table[~unknown], _added(table, totals)], ignore_index=True)
    return whole.astype(table.dtypes.to_dict())


def without_overlaps(table: Table, note: Notify) -> Table:
    """The finest rows. What a stated total has beyond them becomes a row of its own."""
    counts = among(table["measure"], COUNTS)
    values, signed = table["value"].to_numpy(), among(table["measure"], ["net_migration"])
    is_stock = among(table["measure"], ["population"])
    keep = ~among(table["measure"], (*COUNTS, "asfr"))
    extra: list[tuple[int, str, Ages, float]] = []
    excess, gaps = [], []
    for group in _groups(table, ~keep):
        sexes = _finest_sexes(group)
        first = group[sexes[0]].counted[0]
        if not counts[first]:
            keep[np.concatenate([rows.counted for rows in group.values()])] = True
            continue
        found = [_balanced(sex, group[sex], values, signed[first]) for sex in sexes]
        if sexes != ["total"] and "total" in group:
            found.append(_unknown_sex(group, found, values, signed[first]))
        for kept, added, is_excess in found:
            keep[kept] = True
            extra += added
            excess += [first] * is_excess
        for rows in (group[sex] for sex in sexes if is_stock[first] and group[sex].total is None):
            gaps += [(rows.counted[0], x) for x in rows.gaps if x[0] > 0 and x[1] < NO_LIMIT]
    if gaps:
        row, ages = gaps[0]
        note(
            Note(
                "Some ages have no row, such as {age} in {what}. {count:,} gap(s) in all.",
                age=age_label(*ages),
                what=describe(table.iloc[[row]].assign(age_from=0, age_to=NO_LIMIT).iloc[0]),
                count=len(gaps),
            )
        )
    if extra:
        note(
            Note(
                "Added {count:,} rows for people who are in a total but in none of its parts.",
                count=len(extra),
            )
        )
    if excess:
        place = table["place"].iloc[excess[0]]
        note(
            Note(
                "The parts exceed their total in {count:,} cases, and were kept. See {place}.",
                count=len(excess),
                place=place,
            )
        )
    table = pd.concat([table[keep], _added(table, extra)]) if extra else table[keep]
    table = table.reset_index(drop=True)
    return _without_margins(_without_margins(table, "origin", note), "birthplace", note)


def _finest_sexes(group: dict[str, _OneSex]) -> list[str]:
    """Ages matter more than the sex: births by the mother's age beat births by the child's sex."""
    apart = [sex for sex in SEXES if sex in group]
    if "total" not in group:
        return apart
    both = group["total"]
    if len(apart) < 2:
        return apart if apart and both.counted.tolist() == [both.unknown] else ["total"]
    detail = max(len(group[sex].parts) for sex in apart)
    return ["total"] if len(both.parts) > 1.5 * detail else apart


class _Balance(NamedTuple):
    kept: np.ndarray
    added: list[tuple[int, str, Ages, float]]
    is_excess: bool = False


def _rounding(cells: int, total: float) -> float:
    """How far rounded cells can fall from their rounded total."""
    return 0.5 * (cells + 1) + 1e-5 * abs(total)


def _balanced(sex: str, rows: _OneSex, values: np.ndarray, signed: bool) -> _Balance:
    kept = rows.counted
    if rows.total is None or not len(rows.parts):
        return _Balance(kept, [])
    total = values[rows.total]
    rest = total - values[kept].sum()
    rounding = _rounding(len(kept), total)
    if abs(rest) <= (0.5 if rows.gaps and rest > 0 else rounding):
        return _Balance(kept, [])
    if rest < 0 and not signed:
        return _Balance(kept, [], is_excess=True)
    if rows.unknown is not None:
        return _Balance(kept[:-1], [(rows.total, sex, UNKNOWN, rest + values[rows.unknown])])
    return _Balance(
        kept, [(rows.total, sex, rows.gaps[0] if len(rows.gaps) == 1 else UNKNOWN, rest)]
    )


def _unknown_sex(
    group: dict[str, _OneSex], found: list[_Balance], values: np.ndarray, signed: bool
) -> _Balance:
    """What the total of both sexes has beyond the men and the women."""
    both = group["total"]
    if both.total is None:
        return _Balance(_NO_ROWS if len(both.parts) else both.counted, [])
    kept = np.concatenate([balance.kept for balance in found])
    added = sum(row[3] for balance in found for row in balance.added)
    rest = values[both.total] - values[kept].sum() - added
    if abs(rest) <= _rounding(len(kept), values[both.total]):
        return _Balance(_NO_ROWS, [])
    if rest < 0 and not signed:
        return _Balance(_NO_ROWS, [], is_excess=True)
    return _Balance(_NO_ROWS, [(both.total, "total", UNKNOWN, rest)])


def _without_margins(table: Table, label: str, note: Notify) -> Table:
    """The rows by `label` where they add up to the row of all; elsewhere, that row alone."""
    if not is_used(table[label]):
        return table
    is_part = table[label] != ""
    group = table.groupby([name for name in _GROUP if name != label], sort=False).ngroup()
    parts = table["value"].where(is_part).groupby(group).transform("sum", min_count=1)
    whole = table["value"].where(~is_part).groupby(group).transform("sum", min_count=1)
    both = parts.notna() & whole.notna() & table["measure"].isin(COUNTS)
    adds_up = (parts - whole).abs() <= 0.5 * group.groupby(group).transform("size") + 1e-3 * whole
    if (both & ~adds_up).any():
        note(
            Note(
                "Where the rows by {label} do not add up to their total, only the total was kept.",
                label=term(label),
            )
        )
    # Spain's moves by origin are the sums of its provinces' rows, and would count each twice.
    moves = table["measure"] == "moves"
    national = (
        moves & (table["region"] == "ES") & table["region"][moves].str.match(r"[PC]\d\d").any()
    )
    return table[~(both & (is_part != (adds_up & ~national)))]
