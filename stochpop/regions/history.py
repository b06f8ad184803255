"""How each region differed from the whole in the years before the base year."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.engine.life_tables import LifeTable
from stochpop.methods.mortality import mx_of
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import groups
from stochpop.scenario.central import CentralScenario
from stochpop.support.axes import FEMALE, SEXES
from stochpop.support.memo import once
from stochpop.support.notes import Note
from stochpop.uncertainty.path import E0_NOISE, PERCENT_PER_YEAR_OF_LIFE


class RegionalDifferences(NamedTuple):
    """By year and leaf, on the scale of `REGIONAL_PATHS`, with NaN where one is not known."""

    values: pd.DataFrame
    poisson_sd: np.ndarray  # [leaf]: what counts of this size vary by in a year


class RegionalHistory:
    def __init__(
        self, spec: Spec, parts: StrataTables, nation: CentralScenario, notes: list[Note]
    ) -> None:
        self.spec, self.parts = spec, parts.known_at(spec.base_year)
        self.follows_trends = parts.strata.section.method == "trends"
        self.has_moves = bool((parts.rows["measure"] == "moves").any())
        self.base = self.parts.pyramids[spec.base_year]
        self.people = self.base.sum(axis=(1, 2)) + 1e-9
        # The whole's first projected year is the standard that the regions are measured with.
        self.table = LifeTable(nation.life_tables.lx[0], nation.life_tables.Lx[0])
        self.mx = np.asarray(mx_of(self.table))
        of_whole = nation.scenario.group_shares
        self.group_shares = groups.base_shares(parts, spec.base_year, of_whole, notes)
        self.of_groups = [parts.of_group(x).known_at(spec.base_year) for x in parts.strata.groups]
        # The whole's fertility `[year, age]`, and its first with each leaf's groups.
        by_group = nation.asfr.reshape(len(nation.asfr), len(self.group_shares), -1)
        women = np.ones(1) if of_whole is None else of_whole[:, FEMALE]
        self.all_asfr = (by_group * women).sum(axis=1)
        self.asfr, self.asfr_by_leaf = (
            self.all_asfr[0],
            (by_group[0, :, None] * self.group_shares[:, :, FEMALE]).sum(axis=0),
        )

    def shared_out(self, events: np.ndarray, relative: np.ndarray | float = 1.0) -> np.ndarray:
        """`[leaf, sex, age]`: the whole's `events[group, sex, age]` at these relative rates."""
        at_risk = self.group_shares * self.base * relative
        return (events[:, None] * at_risk / (at_risk.sum(axis=1, keepdims=True) + 1e-9)).sum(axis=0)

    def last(self, years: list[int], count: int) -> list[int]:
        return [year for year in years if year >= years[-1] - count + 1] if years else []

    def relative(self, values: pd.DataFrame) -> pd.DataFrame:
        """Less each year's mean, in years in which most of the people are covered."""
        known = values.replace([np.inf, -np.inf], np.nan)
        weights = known.notna() @ self.people
        known = known[weights > self.people.sum() / 2]
        return known.sub(known.fillna(0) @ self.people / weights[known.index], axis=0)

    def _standardised(self, measure: str, rates: np.ndarray) -> pd.DataFrame:
        """100 ln of the counts over those that the whole's rates would give."""
        counts = self.parts.totals(measure)
        expected = [(self.parts.exposure(year) * rates).sum(axis=(1, 2)) for year in counts.index]
        return 100 * np.log((counts + 0.5) / (np.reshape(expected, counts.shape) + 0.5))

    def _poisson_sd(self, rates: np.ndarray) -> np.ndarray:
        return 100 / np.sqrt((self.base * rates).sum(axis=(1, 2)) + 1)

    @property
    @once
    def fertility(self) -> RegionalDifferences:
        of_women = self.asfr * (np.arange(len(SEXES)) == FEMALE)[:, None]
        stated = self.relative(100 * np.log(self.parts.totals("tfr")))
        counted = self.relative(self._standardised("births", of_women))
        if not len(stated) and not len(counted):
            counted = self.relative(self._from_infants())
        return RegionalDifferences(
            stated if len(stated) >= len(counted) else counted, self._poisson_sd(of_women)
        )

    def _from_infants(self) -> pd.DataFrame:
        pyramids = self.parts.pyramids
        ratios = [
            (x[..., 0].sum(1) + 0.5) / (x[:, FEMALE] @ self.asfr + 0.5) for x in pyramids.values()
        ]
        return pd.DataFrame(100 * np.log(ratios), [x - 1 for x in pyramids], self.parts.leaves)

    def e0_gaps(self, sex: str) -> pd.DataFrame:
        e0 = partial(self.parts.totals if self.follows_trends else self.parts.inherited, "e0")
        return self.relative(e0(sex).fillna(e0("total")))

    @property
    @once
    def mortality(self) -> RegionalDifferences:
        gaps = ((self.e0_gaps("male") + self.e0_gaps("female")) / 2).dropna(how="all")
        counted = self.relative(self._standardised("deaths", self.mx))
        if len(gaps) > len(counted):
            return RegionalDifferences(
                -PERCENT_PER_YEAR_OF_LIFE * gaps, E0_NOISE * self._poisson_sd(self.mx)
            )
        return RegionalDifferences(counted, self._poisson_sd(self.mx))

    @property
    @once
    def growth(self) -> pd.DataFrame:
        parts, years = self.parts, range(min(self.parts.population.index), self.spec.base_year + 1)
        growth = parts.population.reindex(years).diff().shift(-1)
        series = parts.series.reindex(years)
        return growth if self.follows_trends else growth.where(series == series.shift(-1))

    @property
    @once
    def counted_migration(self) -> pd.DataFrame:
        """All that each region gained by moves: as stated, or as the residual of its balance."""
        balance = self.growth - self.parts.totals("births") + self.parts.totals("deaths")
        found = self.parts.totals("net_migration").combine_first(balance)
        return found[self.parts.leaves].dropna(how="all")

    @property
    @once
    def net_migration(self) -> pd.DataFrame:
        """That, or else what its survivors do not explain."""
        parts = self.parts
        levels = self.mortality.values.mean().fillna(0).to_numpy()[:, None, None]
        half = np.minimum(np.asarray(self.table.cohort_mortality) * np.exp(levels / 100) / 2, 1)
        by_cohorts = {}
        for year, before in parts.pyramids.items():
            if (after := parts.pyramids.get(year + 1)) is not None:
                start = np.concatenate([before[..., :-2], before[..., -2:].sum(-1)[..., None]], -1)
                gained = (1 + half[..., 1:]) * after[..., 1:] - (1 - half[..., 1:]) * start
                by_cohorts[year] = gained.sum(axis=(1, 2))
        survival = pd.DataFrame.from_dict(by_cohorts, "index", float, parts.leaves)
        return self.counted_migration.combine_first(survival)[parts.leaves].dropna(how="all")

    def per_1000(self, counts: pd.DataFrame) -> pd.DataFrame:
        people = [self.parts.exposure(year).sum(axis=(1, 2)) for year in counts.index]
        return 1000 * counts / np.reshape(people, counts.shape)

    def poisson_sd_of_moves(self, gross_per_1000: np.ndarray) -> np.ndarray:
        return np.sqrt(1000 * gross_per_1000 / (self.people + 1))

    def up_to_base(self, values: pd.DataFrame) -> pd.DataFrame:
        """With a row for every year from its first to the last before the base year."""
        base_year = self.spec.base_year
        return values.reindex(range(min(values.index, default=base_year), base_year))
