"""What tables say about the regions, as arrays with a row for each leaf."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation
from stochpop.data.regions import over_birthplaces
from stochpop.data.table import COUNTS, KEY, Table, build, empty, known_at
from stochpop.modelfile.strata import Strata
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.memo import once

CELLS = (len(SEXES), OPEN_AGE + 1)
_OF_GROUPS = ("sex", "age_from", "value")


class StrataTables:
    """The rows about regions below the whole. Of two about one thing, the later table's counts."""

    def __init__(self, strata: Strata, tables: Iterable[Table]) -> None:
        self.strata, self.leaves = strata, strata.leaves
        rows = strata.in_codes(pd.concat([empty(), *tables], ignore_index=True))
        rows = rows[rows["region"] != strata.whole].drop_duplicates(KEY, keep="last")
        self.by_group = rows[rows["birthplace"].isin(strata.groups)]
        sums = [over_birthplaces(rows)] if len(self.by_group) else []
        rows = rows[rows["birthplace"] == ""]
        rows = pd.concat([rows, *sums], ignore_index=True) if sums else rows
        if rows["series"].nunique() > 1:
            # Where series overlap, the one that runs latest counts.
            end = rows.groupby(["measure", "series"])["year"].transform("max")
            same = [rows[column] for column in ("measure", "region", "year")]
            rows = rows[end == end.groupby(same).transform("max")]
        self.rows = rows
        self._groups = rows.groupby(["measure", "region", "year"]).indices

    def where(self, keep: pd.Series) -> "StrataTables":
        return StrataTables(self.strata, [self.rows[keep]])

    @once
    def of_group(self, group: str) -> "StrataTables":
        rows = self.by_group[self.by_group["birthplace"] == group]
        return StrataTables(self.strata, [rows.assign(birthplace="")])

    @once
    def known_at(self, base_year: int) -> "StrataTables":
        is_known = known_at(self.rows, base_year)
        return self if is_known.all() else self.where(is_known)

    def of(self, measure: str, code: str, year: int) -> Table:
        return self.rows.iloc[self._groups.get((measure, code, year), [])]

    def years(self, measure: str) -> list[int]:
        """Those in which every leaf has some row."""
        years = sorted({year for name, _, year in self._groups if name == measure})
        return [y for y in years if all((measure, x, y) in self._groups for x in self.leaves)]

    @property
    @once
    def _by_age(self) -> dict[tuple[str, int], tuple[np.ndarray, ...]]:
        """Each population by age: the sexes, first ages, counts and cells of its finest rows."""
        rows = self.rows[(self.rows["measure"] == "population") & ~cells.is_all_ages(self.rows)]
        groups = rows.groupby(["region", "year", "series"]).indices
        columns = *(rows[x].to_numpy() for x in _OF_GROUPS), cells.single_cells(rows)
        found = zip(groups, cells.partitions(rows, groups.values()), strict=True)
        return {key[:2]: tuple(x[at] for x in columns) for key, at in found if len(at)}

    def pyramid(self, code: str, year: int) -> np.ndarray | None:
        if (code, year) not in self._by_age:
            return None
        sexes, first_ages, counts, cell = self._by_age[code, year]
        if (cell >= 0).all():
            return np.bincount(cell, counts).reshape(CELLS)
        return graduation.of_groups(sexes, first_ages, counts, self.strata.tail)

    @property
    @once
    def known_pyramids(self) -> dict[int, np.ndarray]:
        """`[leaf, sex, age]` of each year in which any leaf has one, with NaN for the others."""
        found: dict[int, np.ndarray] = {}
        for year in sorted({int(year) for _, year in self._by_age}):
            for leaf, code in enumerate(self.leaves):
                if (counts := self.pyramid(code, year)) is not None:
                    if year not in found:
                        found[year] = np.full((len(self.leaves), *CELLS), np.nan)
                    found[year][leaf] = counts
        return found

    @property
    @once
    def pyramids(self) -> dict[int, np.ndarray]:
        """Those of the years in which every leaf has one."""
        return {year: x for year, x in self.known_pyramids.items() if not np.isnan(x).any()}

    @property
    @once
    def series(self) -> pd.DataFrame:
        """The series of each population, by year and leaf."""
        rows = self.rows[self.rows["measure"] == "population"]
        labels = rows.groupby(["year", "region"])["series"].max().unstack()
        return labels.reindex(columns=self.leaves)

    def is_one_series(self, first: int, last: int) -> np.ndarray:
        """`[leaf]`. Across a break, a change in the population is not migration."""
        return (self.series.loc[first] == self.series.loc[last]).to_numpy()

    @once
    def totals(self, measure: str, sex: str = "total", column: str = "value") -> pd.DataFrame:
        """By year and leaf, with NaN where it is not known. A count may be the sum of its parts."""
        rows = self.rows[(self.rows["measure"] == measure) & (self.rows["origin"] == "")]
        overall = rows[cells.is_all_ages(rows)]

        def stated(of_sex: str) -> pd.DataFrame:
            table = overall[overall["sex"] == of_sex]
            wide = table.pivot_table(column, "year", "region", dropna=False)
            return wide.reindex(sorted(rows["year"].unique()), columns=self.leaves).astype(float)

        found = stated(sex)
        if column == "value" and measure not in ("tfr", "e0"):
            found = found.fillna(stated("male") + stated("female"))
            for row, leaf in np.argwhere(found.isna().to_numpy()):
                key = self.leaves[leaf], found.index[row]
                if (measure, *key) in self._groups:
                    found.iloc[row, leaf] = self._summed(measure, *key)
        return found

    def inherited(self, measure: str, sex: str = "total") -> pd.DataFrame:
        """As `totals`, of a rate. A leaf without its own has that of the nearest region above."""
        rows = self.rows[(self.rows["measure"] == measure) & (self.rows["sex"] == sex)]
        stated = rows[cells.is_all_ages(rows)].pivot_table("value", "year", "region")
        found = self.totals(measure, sex).copy()
        for leaf in found.columns[found.isna().all()]:
            if above := [x for x in self.strata.section.lineage(leaf) if x in stated]:
                found[leaf] = stated[above[0]]
        return found

    def _summed(self, measure: str, code: str, year: int) -> float:
        if measure == "population" and (counts := self.pyramid(code, year)) is not None:
            return counts.sum()
        rows = self.of(measure, code, year)
        if measure != "population" and self._is_sparse_by_age(rows):
            return rows["value"].sum()
        return (cells.total(rows) or [np.nan])[0]

    @staticmethod
    def _is_sparse_by_age(rows: Table) -> bool:
        """Tables of events by single age often leave out the ages that had none."""
        is_single = (rows["age_from"] == rows["age_to"]) | (rows["age_from"] >= OPEN_AGE)
        return bool(len(rows) > 20 and is_single.all() and rows["sex"].isin(SEXES).all())

    def events(self, measure: str, years: Iterable[int], expected: np.ndarray) -> np.ndarray | None:
        """`[year, leaf, sex, age]`. A group is shared out as `expected[leaf, sex, age]` is."""
        found = []
        for year in years:
            for code, weights in zip(self.leaves, expected + 1e-12, strict=True):
                rows = self.of(measure, code, year)
                groups = rows if self._is_sparse_by_age(rows) else cells.partition(rows)
                if groups is None:
                    return None
                found.append(cells.spread(groups, weights))
        return np.reshape(found, (-1, *expected.shape)) if found else None

    def exposure(self, year: int) -> np.ndarray:
        """The person-years `[leaf, sex, age]`. The nearest pyramid stands in for a missing one."""

        def at(wanted: int) -> np.ndarray:
            counts = self.pyramids[min(self.pyramids, key=lambda known: abs(known - wanted))]
            if wanted not in self.population.index:
                return counts
            times = self.population.loc[wanted] / np.maximum(counts.sum(axis=(1, 2)), 1e-9)
            return counts * times.fillna(1).to_numpy()[:, None, None]

        return (at(year) + at(year + 1)) / 2

    @property
    @once
    def population(self) -> pd.DataFrame:
        return self.totals("population")

    def summed(self, only_totals: bool = False) -> Table:
        """The counts of the whole, wherever every leaf has the same row."""
        rows = self.rows[self.rows["region"].isin(self.leaves) & (self.rows["origin"] == "")]
        rows = rows[rows["measure"].isin(COUNTS) & (rows["measure"] != "moves")]
        key = [column for column in KEY if column != "region"]
        if only_totals:
            rows = pd.concat([rows[:0], *map(self.total_rows, rows["measure"].unique())])
        sums = rows.groupby(key).agg(
            value=("value", "sum"), n=("value", "size"), place=("place", "first")
        )
        whole = sums[sums["n"] == len(self.leaves)].reset_index()
        place = whole["place"].astype(str) + ", with the other regions'"
        return build(whole.assign(region=self.strata.whole, place=place))

    def total_rows(self, measure: str) -> Table:
        """`totals` as rows."""
        long = self.totals(measure).rename_axis(index="year", columns="region").reset_index()
        long = long.melt("year", var_name="region")
        return build(long.assign(measure=measure, place=f"the total of {measure}"))
