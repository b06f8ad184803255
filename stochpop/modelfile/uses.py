"""What a drafted model takes from each table that it is given, and what it leaves."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from stochpop.data import observed, schedules
from stochpop.data.table import Table
from stochpop.support.notes import Note, term


class Use(NamedTuple):
    file: str
    measure: str
    years: str
    role: Note
    is_left: bool

    def note(self) -> Note:
        values = {"file": self.file, "years": self.years, "role": self.role}
        return Note("{file}: {measure}, {years}: {role}.", measure=term(self.measure), **values)


def listed(
    given: Mapping[str, Table], history: Table, scenario: Table, base_year: int, projected: set[str]
) -> Iterator[Use]:
    """`projected` names the files that hold a published projection."""
    past, future = _usable(history), _usable(scenario)
    places = set(history["place"])

    def role(measure: str, year: int, is_kept: bool, is_projection: bool) -> tuple[Note, bool]:
        if year >= base_year + (measure == "population"):
            if not is_projection:
                return Note("left out: observed after the start, for a fit to take"), True
            if measure in ("population", "births", "deaths"):
                return Note("left out: results of the projection, not its hypotheses"), True
            if (measure, year) in future:
                return Note("scenario"), False
        elif not is_kept:
            return Note("left out: another file has these years"), True
        elif (measure, year) in past:
            is_base = measure == "population" and year == base_year
            return Note("base population") if is_base else Note("history"), False
        return Note("left out: it does not cover all ages and both sexes"), True

    for file, table in given.items():
        is_there = table["place"].isin(places) | table["measure"].isin(["mx", "qx"])
        kept = is_there.groupby([table["measure"], table["year"]]).any()
        years: dict[tuple, list[int]] = {}
        for (measure, year), is_kept in kept.items():
            found = role(measure, year, is_kept, file in projected)
            years.setdefault((measure, *found), []).append(year)
        for (measure, *use), some in years.items():
            span = f"{some[0]}-{some[-1]}" if len(some) > 1 else str(some[0])
            yield Use(file, measure, span, *use)


def _usable(table: Table) -> set[tuple[str, int]]:
    """The measures and years from which a model can take anything."""
    stated = observed.indicators(table)
    names = stated["indicator"].str.replace("e0_.*", "e0", regex=True)
    found = set(zip(names, stated["year"], strict=True))
    found |= {("asfr", year) for year in observed.by_year(table, "asfr")}
    return found | {(x, y) for y in schedules.stated_mortality(table) for x in ("mx", "qx", "e0")}
