"""The regions of an outcome: each as a place with tables of its own, and all together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stochpop.modelfile.hierarchy import Hierarchy
from stochpop.results import scoring
from stochpop.results.outcome import Outcome
from stochpop.support import cluster, progress
from stochpop.support.axes import SEXES


def _tables_of(outcome: Outcome, code: str) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    view = replace(outcome, region=code)
    people = None if view.source is None else view.source.indicators["population"]
    shrinks = np.nan if people is None else np.mean(people[:, -1] < people[:, view.first_offset])
    return view.indicators, view.population, float(shrinks)


@dataclass(frozen=True, eq=False)
class Places:
    """The tables of all regions. Each is summarised alone, so memory does not grow with them."""

    outcome: Outcome

    @property
    def hierarchy(self) -> Hierarchy:
        return self.outcome.state.setup.hierarchy

    @cached_property
    def by_code(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame, float]]:
        """Each region's indicators, population by age, and chance of ending smaller."""
        codes, found = list(self.hierarchy.section.of), {}  # type: ignore[var-annotated]
        if self.outcome.regional is not None:
            self.outcome.regional.store  # noqa: B018  # filled here, and not by each thread
        for code, tables in zip(
            codes, cluster.spread(_tables_of, self.outcome, codes), strict=True
        ):
            progress.report("Summarising each region", len(found), len(codes))
            found[code] = tables
        return found

    def indicators(self) -> pd.DataFrame:
        return pd.concat([self.outcome.indicators, *self._parts(0)], ignore_index=True)

    def population(self) -> pd.DataFrame:
        return pd.concat([self.outcome.population, *self._parts(1)], ignore_index=True)

    def _parts(self, which: int) -> Iterator[pd.DataFrame]:
        return (tables[which] for tables in self.by_code.values())

    def moves(self) -> pd.DataFrame:
        """The central scenario's moves as a tidy table, in which `region` is the destination."""
        outcome, leaves = self.outcome, self.hierarchy.leaves
        counts = outcome.state.setup.regional(outcome.scenario).moves[: len(outcome.years) - 1]
        axes = {"year": outcome.years[:-1], "sex": SEXES, "origin": leaves, "region": leaves}
        rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
        rows = rows.assign(measure="moves", value=counts.ravel())[counts.ravel() > 1e-6]
        return rows[["measure", "region", "year", "sex", "origin", "value"]]

    @cached_property
    def scores(self) -> pd.DataFrame | None:
        """Against later populations that were given as data and not fitted, if there are any."""
        outcome, state = self.outcome, self.outcome.state
        if outcome.ensemble is None or state.has_data:
            return None

        def of_region(code: str) -> np.ndarray:
            return replace(outcome, region=code).draws_by_name["population"]

        whole, observed = outcome.draws_by_name["population"], state.setup.regional_population
        table = scoring.score(observed, outcome.spec.base_year, of_region, whole)
        return table if len(table) else None
