"""The regions of a new model: which there are, which are projected, and from which year."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochpop.data import graduation
from stochpop.data.reading import region_code
from stochpop.data.table import Table, number
from stochpop.modelfile import nesting
from stochpop.modelfile.regions import RegionsSection
from stochpop.modelfile.strata import Strata
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.memo import once
from stochpop.support.notes import Note, some_of

_WHOLE = "ALL"
_MOST_GAP, _NOTED_GAP = 0.005, 0.0001  # between a region and the sum of its parts
_YEARS_BACK, _MOST_COUNTRIES = 3, 8
_GROUPS = range(0, graduation.LOWEST_OPEN_AGE + 1, 5)


class Layout(NamedTuple):
    listed: dict[str, dict[str, Any]]  # as `[regions.of]`
    parts: StrataTables
    tables: list[Table]  # the given ones, with only the rows of the whole and of these regions
    base_year: int
    first_whole_year: int  # before it, the leaves may not have covered the whole
    notes: list[Note]


def _parts(whole: str, listed: dict[str, dict[str, Any]], tables: list[Table]) -> StrataTables:
    try:
        section = RegionsSection.model_validate({"of": listed})
    except ValueError:
        odd = [code for code in listed if not code[:1].isalnum()]
        raise StochpopError(
            f"A region starts with a letter or a digit, unlike {odd[:1]}."
        ) from None
    return StrataTables(Strata(whole, section), tables)


def rows_of(tables: list[Table], codes: Iterable[str]) -> list[Table]:
    kept = {"", *codes}
    return [x[x["region"].isin(kept) & x["origin"].isin(kept)] for x in tables]


def _whole_of_moves(rows: Table) -> str:
    moves, known = rows[rows["measure"] == "moves"], nesting.of_spain()
    counted = list(rows.loc[rows["measure"] == "population", "region"].unique())
    larger = {region.get("parent") for region in known.values()} - {None}
    leaves = (set(moves["origin"]) | set(moves["region"])) - {"", "ES"}
    leaves = leaves - larger or leaves
    if len(leaves) < 2:
        raise StochpopError("The moves need an origin and a destination among two regions or more.")
    others = [x for x in counted if x and x not in leaves and x not in larger and x != "ES"]
    if len(others) > 1:
        raise StochpopError(
            f"The population has regions that the matrix of moves lacks: {', '.join(others[:8])}. "
            "If they are sums of the others, name the whole with --whole."
        )
    if leaves in (set(known) - larger, larger):
        return "ES"
    if "ES" in counted:
        raise StochpopError("The population is of all Spain, and the moves of only part of it.")
    return others[0] if others else _WHOLE


def _within(whole: str, codes: list[str], notes: list[Note]) -> dict[str, list[str]]:
    """Each region of the whole, with those above it. Eurostat's tables have other countries too."""
    above = {code: nesting.above(code, whole) for code in codes}
    countries = {line[-1] for line in above.values() if line}
    inside = {code: line[: line.index(whole)] for code, line in above.items() if whole in line}
    if inside and 2 * sum(map(bool, above.values())) > len(codes):
        if others := [code for code in codes if code not in inside]:
            notes.append(
                Note(
                    "Regions outside {whole} are left out: {regions}.",
                    whole=whole,
                    regions=some_of(others),
                )
            )
        return inside
    if len(countries) > _MOST_COUNTRIES:
        raise StochpopError(f"--whole: {unknown('country', whole, sorted(countries))}")
    return above


class _Candidates:
    """All regions in the data, before it is known which of them are sums of others."""

    def __init__(self, whole: str, above: dict[str, list[str]], tables: list[Table]) -> None:
        self.whole, self.above = whole, above
        stocks = [x[x["measure"] == "population"] for x in rows_of(tables, [whole, *above])]
        # The whole is read as one more region, so that its totals come the same way.
        stocks = [x.replace({"region": {"": whole}}) for x in stocks]
        self.flat = _parts("\0", {code: {"name": code} for code in (*above, whole)}, stocks)
        self.people = self.flat.population
        self.by_age = {
            year: {x: y for x, y in zip(above, counts, strict=False) if y.sum() > 0}
            for year, counts in self.flat.known_pyramids.items()
        }
        self.years = [year for year, counts in self.by_age.items() if len(counts) > 1]

    def find_sums(self, year: int, notes: list[Note]) -> None:
        """Where codes do not tell, and the regions are not known to add up as they are."""
        codes = list(self.by_age[year])
        if any(self.above.values()) or (
            self.whole in self.gaps(year, codes) and not self.faults(year)
        ):
            return
        years = [x for x in self.years if set(codes) <= set(self.by_age[x])][-5:]
        counts = {
            code: np.add.reduceat([self.by_age[x][code] for x in years], _GROUPS, axis=-1).ravel()
            for code in codes
        }
        self.above |= nesting.by_counts(counts)
        if sums := sorted({x for line in self.above.values() for x in line}):
            notes.append(
                Note(
                    "These regions equal the sums of others, and are taken as their parents: "
                    "{regions}.",
                    regions=some_of(sums),
                )
            )

    @property
    @once
    def _last_leaves(self) -> set[str]:
        return set(self.by_age[self.years[-1]])

    def leaves(self, year: int) -> list[str]:
        """The finest. Where two versions of the regions overlap, the later one's."""
        parents = {x for code in self.by_age[year] for x in self.above[code]}
        finest = [code for code in self.by_age[year] if code not in parents]
        lasting = [code for code in finest if code in self._last_leaves]
        is_twice = self.gaps(year, finest).get(self.whole, 0) > _MOST_GAP
        fits = abs(self.gaps(year, lasting).get(self.whole, 1)) <= _MOST_GAP
        return lasting if is_twice and fits else finest

    def _sums(self, year: int, leaves: list[str]) -> dict[str, list[str]]:
        inside: dict[str, list[str]] = {self.whole: leaves}
        for code in leaves:
            for parent in self.above[code]:
                inside.setdefault(parent, []).append(code)
        return {x: y for x, y in inside.items() if self.people.loc[year].get(x, 0) > 0}

    def gaps(self, year: int, leaves: list[str]) -> dict[str, float]:
        """By how much of each larger region's stated population its leaves have more."""
        people = self.people.loc[year]
        return {x: people[y].sum() / people[x] - 1 for x, y in self._sums(year, leaves).items()}

    def mismatch(self, year: int, larger: str) -> Note:
        people, parts = self.people.loc[year], self._sums(year, self.leaves(year))[larger]
        return Note(
            "in {year}, {regions} add up to {sum}, and {whole} has {people}",
            year=year,
            regions=some_of(parts),
            sum=number(people[parts].sum()),
            whole=larger,
            people=number(people[larger]),
        )

    def faults(self, year: int) -> list[Note]:
        """Why the model cannot start from this year."""
        leaves, found = self.leaves(year), []
        gaps = self.gaps(year, leaves)
        if wrong := [x for x, gap in gaps.items() if abs(gap) > _MOST_GAP]:
            smallest = min(wrong, key=lambda x: self.people.loc[year, x])
            found.append(self.mismatch(year, smallest))
        if earlier := [x for x in self.years if x < year]:
            before, then = self.leaves(earlier[-1]), self.people.loc[earlier[-1]]
            gone = [code for code in before if code not in self.by_age[year]]
            lost = then[before].sum() - self.people.loc[year, leaves].sum()
            is_coarser = any(set(self.above[code]) & set(leaves) for code in gone)
            if gone and (found or is_coarser or (not gaps and lost > then[gone].sum() / 2)):
                found.append(
                    Note(
                        "{regions} have no population by age in {year}",
                        regions=some_of(gone),
                        year=year,
                    )
                )
        return found


def _base_year(found: _Candidates, asked: int | None, notes: list[Note]) -> int:
    years = found.years[: -_YEARS_BACK - 1 : -1] if asked is None else [asked]
    if not set(years) & set(found.years):
        when = "" if asked is None else f" of {asked}"
        raise StochpopError(
            f"For the regions of {found.whole}, the data have no population{when} "
            f"{graduation.REQUIREMENT}"
        )
    found.find_sums(years[0], notes)
    faults = found.faults(years[0])
    for year in (year for year in years if not found.faults(year)):
        if faults:
            notes.append(
                Note(
                    "Warning: the model starts in {year}, since {faults:; }.",
                    year=year,
                    faults=faults,
                )
            )
        return year
    raise StochpopError(
        f"The regions do not make up {found.whole}: {'; '.join(map(str, faults))}. Add what is "
        "missing, or take out what is counted twice."
    )


def _described(code: str, parent: list[str], codes: set[str]) -> dict[str, Any]:
    known = nesting.of_spain().get(code, {})
    keys = {
        "name": known.get("name", code),
        "parent": next((x for x in parent if x in codes), None),
        "tile": known.get("tile"),
        "neighbours": [x for x in known.get("neighbours", []) if x in codes],
    }
    return {key: value for key, value in keys.items() if value}


def layout(tables: list[Table], whole: str | None, base_year: int | None) -> Layout:
    """Without a `whole`, the moves tell which regions there are."""
    rows, notes = pd.concat(tables), list[Note]()
    named = [code for code in rows["region"].unique() if code]
    if whole is None:
        whole = _whole_of_moves(rows)
    elif whole not in named:
        whole = region_code(whole)
    found = _Candidates(whole, _within(whole, [x for x in named if x != whole], notes), tables)
    year = _base_year(found, base_year, notes)
    leaves, above = sorted(found.leaves(year)), found.above
    if abs(found.gaps(year, leaves).get(whole, 0)) > _NOTED_GAP:
        gap = found.mismatch(year, whole)
        notes.append(Note("The whole is taken as the sum of its regions: {gap}.", gap=gap))
    # A parent that the data lack is still listed, since its regions err together.
    larger = {x for code in leaves for x in above[code] if x in above or x == above[code][0]}
    codes = {*larger, *leaves}
    listed = {
        code: _described(code, above.get(code, nesting.above(code, whole)), codes)
        for code in (*sorted(larger), *leaves)
    }
    gone = _changed_regions(found, year, codes, notes)
    tables = rows_of(tables, [whole, *codes])
    return Layout(listed, _parts(whole, listed, tables), tables, year, gone + 1, notes)


def _changed_regions(found: _Candidates, year: int, codes: set[str], notes: list[Note]) -> int:
    """Note those that are left out or are new, and return the last year of any that vanished."""
    people = found.people.loc[:year]
    if left := [code for code in found.above if code not in codes]:
        notes.append(
            Note(
                "Regions without a population by age in {year} are left out: {regions}.",
                year=year,
                regions=some_of(left),
            )
        )
    first = found.years[0]
    if new := [code for code in found.leaves(year) if code not in found.by_age[first]]:
        notes.append(
            Note(
                "Regions that appear after {year} have a shorter history: {regions}.",
                year=first,
                regions=some_of(new),
            )
        )
    return max((x for x in people.index[:-1] if (people.loc[x, left] > 0).any()), default=0)
