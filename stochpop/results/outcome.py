"""The outcome of one projection or forecast in one place: its central lines, draws and tables."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from stochpop.engine.projection import of_both_sexes
from stochpop.inference import derived_draws, drawing, towns
from stochpop.inference.state import ModelState
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.schema import Spec
from stochpop.results import past
from stochpop.support.language import scenario_name, speaking, worded
from stochpop.support.memo import once
from stochpop.support.notes import Note
from stochpop.uncertainty import tables
from stochpop.uncertainty.ensemble import Ensemble, PlaceDraws
from stochpop.uncertainty.indicators import INDICATORS, OF_COHORTS


@dataclass(frozen=True, eq=False)
class Outcome:
    state: ModelState
    until: int
    ensemble: Ensemble | None = None  # None for a deterministic projection
    seed: int | None = None
    region: str | None = None  # the one to look at, in place of the whole
    with_parts: bool = False  # whether the tables of that region have those inside it too
    explained: tuple[str, int] | None = None  # an indicator and a year

    @property
    def spec(self) -> Spec:
        return self.state.spec

    @property
    def code(self) -> str:
        return self.region or self.spec.region

    @property
    def region_name(self) -> str:
        return self.state.places.name(self.code)

    @property
    def is_town(self) -> bool:
        return self.region in self.state.places.towns

    @property
    def is_of_place(self) -> bool:
        """Whether its report is that of a place. An explanation is of the whole, towns or not."""
        return not self.explained and bool(self.region or self.spec.towns)

    @property
    def has_parts(self) -> bool:
        return self.region is None or self.with_parts

    @property
    def regions_inside(self) -> list[str]:
        """Those that its tables have. Towns are not among them."""
        known = self.state.places
        return [x for x in known.regions if self.has_parts and self.code in known.lineage(x)[1:]]

    @property
    @once
    def whole(self) -> "Outcome":
        return replace(self, region=None, with_parts=False) if self.region else self

    def speaking(self, lang: str) -> AbstractContextManager[None]:
        return speaking(lang, self.spec.translations.get(lang))  # type: ignore[call-overload]

    @property
    def title(self) -> str:
        """In the reader's language, and with the year that this outcome stops in."""
        return re.sub(rf"\b{self.spec.horizon}\b", str(self.until), worded(self.spec.title))

    @property
    def line_label(self) -> Note:
        """Whoever made the assumptions, the figures that follow from them are stochpop's."""
        if self.state.scenario == CENTRAL:
            return Note("Central scenario, by stochpop")
        return Note("Scenario {name}, by stochpop", name=scenario_name(self.state.scenario))

    @property
    def central_label(self) -> Note | str:
        """Whose assumptions they are."""
        if self.state.scenario == CENTRAL:
            return self.spec.central_label
        return Note("Scenario {name}", name=scenario_name(self.state.scenario))

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.spec.base_year, self.until + 1)

    @property
    def is_fit(self) -> bool:
        return self.ensemble is not None and self.state.is_fitted

    @property
    def first_offset(self) -> int:
        """How many years after the base year the forecast proper starts."""
        return min(self.state.fitted_years, len(self.years) - 2) if self.is_fit else 0

    @property
    def key_years(self) -> list[int]:
        """For summaries: the year that the forecast starts from, the last, and two between."""
        first = self.spec.base_year + self.first_offset
        span = self.until - first
        steps = [15, 30] if span > 40 else [-(-span // 3), -(-2 * span // 3)]
        return sorted({first, self.until, *(first + step for step in steps)})

    @property
    @once
    def observed(self) -> pd.DataFrame:
        return past.indicators(self.state, self.region)

    def _projected(self, scenario: str | None) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        """A scenario's population `[year, sex, age]` and indicators."""
        whole, strata = self.state.central(scenario), self.state.strata
        if self.region is None:
            return np.asarray(whole.years.population), whole.indicators
        if self.is_town:
            return towns.central_of(self.state.files, self.region, scenario or self.state.scenario)
        regions, index = self.state.regional(scenario), strata.codes.index(self.region)
        people = regions.population[:, strata.leaves_in(self.region)].sum(axis=1)
        own = {name: values[:, index] for name, values in regions.indicators.items()}
        return people, self._with_lives(own, whole.indicators)

    def _with_lives(self, own: dict[str, np.ndarray], whole: Mapping[str, np.ndarray]) -> dict:
        """A region's cohorts are taken to keep that year's gap to the whole's."""
        boys = self.spec.fertility.male_share_of_births
        found = {"e0": of_both_sexes(own["e0_male"], own["e0_female"], boys)}
        for name in OF_COHORTS:
            period = name.removeprefix("cohort_")
            found[name] = whole[name] - whole[period] + own[period]
        return own | found

    @property
    def pyramids(self) -> np.ndarray:
        """The scenario's, `[year, sex, age]`."""
        return self.pyramids_of(None)

    def pyramids_of(self, scenario: str | None) -> np.ndarray:
        return self._projected(scenario)[0][: len(self.years)]

    def chance_of_shrinking(self, people: np.ndarray) -> float:
        """From the start that the tables give, to the last of `people[draw, year]`."""
        return float(np.mean(people[:, -1] < np.median(people[:, self.first_offset])))

    def lines(self, scenario: str | None = None) -> dict[str, np.ndarray]:
        """Each indicator by year, by default in the scenario that the outcome is centred on."""
        people, indicators = self._projected(scenario)
        found = {x: indicators[x] for x in INDICATORS if x in indicators}
        weighing, of_whole = derived_draws.weighing(self.state), self.state.central(scenario)
        return found | weighing.of_one(people[: len(self.years)], of_whole.indicators, self.is_town)

    @property
    def place(self) -> PlaceDraws:
        assert self.ensemble is not None
        return self.ensemble.of(self.region)

    @property
    def weight_walks(self) -> derived_draws.Walks:
        assert self.ensemble is not None
        return derived_draws.walks(
            self.state, self.ensemble, drawing.streams(self.state, self.seed or 0)
        )

    @property
    @once
    def draws_by_name(self) -> dict[str, np.ndarray]:
        assert self.ensemble is not None
        # These come first, so that one pass gives the other indicators too.
        own = derived_draws.values(self.state, self.ensemble, self.weight_walks, self.place)
        found = self.place.indicators
        if self.region and not self.is_town:
            found = self._with_lives(found, self.ensemble.indicators)
        return found | own

    @property
    def draws(self) -> xr.Dataset:
        """Every indicator by draw and year. Flows are NaN in the last year."""
        found = {name: (("draw", "year"), values) for name, values in self.draws_by_name.items()}
        return xr.Dataset(
            found, {"draw": np.arange(len(found["population"][1])), "year": self.years}
        )

    @property
    @once
    def indicators(self) -> pd.DataFrame:
        draws = None if self.ensemble is None else self.draws_by_name
        return tables.indicator_table(self.code, self.years, self.lines(), draws)

    def indicator(self, name: str) -> pd.DataFrame:
        """The rows of one indicator, indexed by year."""
        return self.indicators[self.indicators["indicator"] == name].set_index("year")

    @property
    @once
    def population(self) -> pd.DataFrame:
        spread = None if self.ensemble is None else self.place.quantiles_by_age()
        return tables.population_table(self.code, self.years, self.pyramids, spread)
