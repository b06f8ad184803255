"""How each region differed from the whole in the years before the base year."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochpop.data.table import known_at
from stochpop.engine.life_tables import LifeTable
from stochpop.methods.mortality import mx_of
from stochpop.modelfile.regional_tables import RegionalTables
from stochpop.modelfile.schema import Spec
from stochpop.scenario.central import CentralScenario
from stochpop.support.axes import FEMALE, SEXES
from stochpop.uncertainty.regional_observations import PERCENT_PER_YEAR_OF_LIFE

# Life expectancy is noisier than a count of deaths, since the few young deaths weigh more in it.
_E0_NOISE = 1.3


class RegionalDifferences(NamedTuple):
    """By year and leaf, on the scale of `REGIONAL_PATHS`, with NaN where one is not known."""

    values: pd.DataFrame
    chance_sd: np.ndarray  # [leaf]: what counts of this size vary by in a year


class RegionalHistory:
    def __init__(self, spec: Spec, parts: RegionalTables, nation: CentralScenario) -> None:
        self.spec, self.parts = spec, parts.where(known_at(parts.rows, spec.base_year))
        self.base = self.parts.pyramids[spec.base_year]
        self.people = self.base.sum(axis=(1, 2)) + 1e-9
        # The whole's first projected year is the standard that the regions are measured with.
        self.table = LifeTable(nation.life_tables.lx[0], nation.life_tables.Lx[0])
        self.asfr, self.mx = nation.asfr[0], np.asarray(mx_of(self.table))

    def last(self, years: list[int], count: int) -> list[int]:
        return [year for year in years if year >= years[-1] - count + 1] if years else []

    def _relative(self, values: pd.DataFrame) -> pd.DataFrame:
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

    def _chance(self, rates: np.ndarray) -> np.ndarray:
        return 100 / np.sqrt((self.base * rates).sum(axis=(1, 2)) + 1)

    @cached_property
    def fertility(self) -> RegionalDifferences:
        of_women = self.asfr * (np.arange(len(SEXES)) == FEMALE)[:, None]
        stated = self._relative(100 * np.log(self.parts.totals("tfr")))
        counted = self._relative(self._standardised("births", of_women))
        if not len(stated) and not len(counted):
            counted = self._relative(self._from_infants())
        return RegionalDifferences(
            stated if len(stated) >= len(counted) else counted, self._chance(of_women)
        )

    def _from_infants(self) -> pd.DataFrame:
        pyramids = self.parts.pyramids
        ratios = [
            (x[..., 0].sum(1) + 0.5) / (x[:, FEMALE] @ self.asfr + 0.5) for x in pyramids.values()
        ]
        return pd.DataFrame(100 * np.log(ratios), [x - 1 for x in pyramids], self.parts.leaves)

    def e0_gaps(self, sex: str) -> pd.DataFrame:
        stated = self.parts.totals("e0", sex)
        return self._relative(stated.fillna(self.parts.totals("e0")))

    @cached_property
    def mortality(self) -> RegionalDifferences:
        gaps = ((self.e0_gaps("male") + self.e0_gaps("female")) / 2).dropna(how="all")
        counted = self._relative(self._standardised("deaths", self.mx))
        if len(gaps) > len(counted):
            return RegionalDifferences(
                -PERCENT_PER_YEAR_OF_LIFE * gaps, _E0_NOISE * self._chance(self.mx)
            )
        return RegionalDifferences(counted, self._chance(self.mx))

    @cached_property
    def net_migration(self) -> pd.DataFrame:
        """All that each region gained by moves: as stated, or as the residual of its balance."""
        parts = self.parts
        stock = parts.population.reindex(
            range(min(parts.population.index), self.spec.base_year + 1)
        )
        balance = stock.diff().shift(-1) - parts.totals("births") + parts.totals("deaths")
        levels = self.mortality.values.mean().fillna(0).to_numpy()[:, None, None]
        half = np.minimum(np.asarray(self.table.cohort_mortality) * np.exp(levels / 100) / 2, 1)
        by_cohorts = {}
        for year, before in parts.pyramids.items():
            if (after := parts.pyramids.get(year + 1)) is not None:
                start = np.concatenate([before[..., :-2], before[..., -2:].sum(-1)[..., None]], -1)
                gained = (1 + half[..., 1:]) * after[..., 1:] - (1 - half[..., 1:]) * start
                by_cohorts[year] = gained.sum(axis=(1, 2))
        survival = pd.DataFrame.from_dict(by_cohorts, "index", float, parts.leaves)
        found = parts.totals("net_migration").combine_first(balance).combine_first(survival)
        return found[parts.leaves].dropna(how="all")

    def migration(self, gross_per_1000: np.ndarray) -> RegionalDifferences:
        people = [self.parts.exposure(year).sum(axis=(1, 2)) for year in self.net_migration.index]
        rates = 1000 * self.net_migration / np.reshape(people, self.net_migration.shape)
        return RegionalDifferences(
            self._relative(rates), np.sqrt(1000 * gross_per_1000 / (self.people + 1))
        )
