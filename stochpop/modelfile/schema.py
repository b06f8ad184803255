"""What `model.toml` may say. docs/model-files.md describes each key."""

import math
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    create_model,
    model_validator,
)

from stochpop.data.reading.options import check_options
from stochpop.modelfile.derived import AgePath, Derived, check_names
from stochpop.modelfile.fertility import Fertility
from stochpop.modelfile.fields import Percent, Section, Year, is_number, tables_among
from stochpop.modelfile.formats import CONVENTIONS, Conventions
from stochpop.modelfile.migration import Migration
from stochpop.modelfile.mortality import Mortality
from stochpop.modelfile.recovered import Recovered
from stochpop.modelfile.regions import RegionsSection
from stochpop.modelfile.towns import TownsSection
from stochpop.modelfile.variants import Adjust, Foreign, Levers, Solved, Variant
from stochpop.modelfile.views import View
from stochpop.support import days, limits
from stochpop.support.axes import PATTERNS
from stochpop.support.errors import unknown
from stochpop.support.notes import Note
from stochpop.uncertainty import scenario_errors, world
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.indicators import INDICATORS
from stochpop.uncertainty.path import BOUNDS, Parameter
from stochpop.uncertainty.paths import PARAMETERS, PATHS

UNNAMED = "region"  # the code of a place whose data name none


def _region(name: str) -> str:
    # It goes into CSV files, where a spreadsheet would run "=..." as a formula.
    if not (name[:1].isalnum() and name.isprintable()):
        raise ValueError("a region starts with a letter or a digit, and is on one line")
    return name


def _reference_day(day: str) -> str:
    if days.check(day) == "12-31":
        raise ValueError("31 December is taken as 1 January of the next year: write 01-01")
    return day


class Population(Section):
    table: str | None = None
    scale_to: str | Annotated[float, Field(gt=0)] | None = None
    error_percent: float | None = Field(default=None, ge=0, le=25)
    smooth_ages: bool = False
    from_register: bool | None = None


class History(Section):
    tables: list[str] = []
    years: int = Field(default=40, ge=5, le=150)
    shock_years: list[Year] = [2020, 2021, 2022]


class Observations(Section):
    """Standard deviations for the rows of a fit that give none."""

    population_percent: Percent = 0.05
    births_percent: Percent = 0.5
    deaths_percent: Percent = 0.7
    flows_percent: Percent = 4.0
    closure_per_1000: float = Field(default=0.7, gt=0, le=100)
    tfr_percent: Percent = 1.0
    e0_years: float = Field(default=0.1, gt=0, le=10)
    population_by_age_percent: Percent = 1.5
    events_by_age_percent: Percent = 10.0
    flows_by_age_percent: Percent = 20.0


class Sampler(Section):
    chains: int = Field(default=4, ge=2, le=16)
    warmup: int = Field(default=250, ge=10, le=20_000)
    samples: int = Field(default=750, ge=10, le=20_000)
    extensions: int = Field(default=2, ge=0, le=10)
    target_acceptance: float = Field(default=0.85, ge=0.5, lt=1)


class Event(Section):
    indicator: str
    above: float | None = None
    below: float | None = None
    year: Year | None = None
    peak_before: Year | None = None

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        has_bound = self.above is not None or self.below is not None
        if has_bound == (self.peak_before is not None):
            raise ValueError("give either 'above' or 'below' (or both), or else 'peak_before'")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value can be both above 'above' and below 'below'")
        if self.year is not None and not has_bound:
            raise ValueError("'year' goes with 'above' or 'below', not with 'peak_before'")
        return self


def _range_of(parameter: Parameter) -> Any:
    least, most = BOUNDS[parameter.scale]

    def check(value: Any) -> tuple[float, float]:
        ends = value if isinstance(value, list | tuple) else [value, value]
        if len(ends) != 2 or not all(map(is_number, ends)) or ends[0] > ends[1]:
            raise ValueError("give an 80% range as [low, high], or one number to fix the value")
        if not (least < ends[0] and ends[1] < most):
            below = f" and below {most:g}" if most < math.inf else ""
            raise ValueError(f"values must be above {least:g}{below}")
        if max(map(abs, ends)) > 1000:
            raise ValueError("values beyond 1000 have no meaning here")
        return float(ends[0]), float(ends[1])

    return Annotated[tuple[float, float] | None, PlainValidator(check)], None


def _prior_section(group: str) -> Any:
    fields: dict[str, Any] = {
        name.partition(".")[2]: _range_of(parameter)
        for name, parameter in PARAMETERS.items()
        if name.startswith(f"{group}.")
    }
    if group in scenario_errors.SECTIONS:
        fields["start_error"] = float | None, Field(None, ge=0, le=50)
        fields["departure_times"] = float | None, Field(None, ge=0, le=5)
    spread = (float, Field(1.0, ge=0, le=5))
    return create_model(f"Priors_{group}", __base__=Section, spread=spread, **fields)()


class PatternPriors(Section):
    """Standard deviations of each pattern's yearly change, and of each schedule's lasting error."""

    birth_timing_years: float = Field(default=0.1, ge=0, le=2)
    birth_spread_percent: float = Field(default=0.7, ge=0, le=10)
    mortality_slope_percent: float = Field(default=0.6, ge=0, le=5)
    migrant_age_years: float = Field(default=0.6, ge=0, le=5)
    migrant_sex_percent: float = Field(default=4.0, ge=0, le=50)
    child_exchange_per_1000: float = Field(default=0.0, ge=0, le=10)
    elderly_exchange_per_1000: float = Field(default=0.0, ge=0, le=10)
    fertility_shape_percent: float = Field(default=10.0, ge=0, le=100)
    mortality_shape_percent: float = Field(default=15.0, ge=0, le=100)
    migrant_shape_percent: float = Field(default=30.0, ge=0, le=100)

    def yearly_sd(self, is_net: bool) -> list[float]:
        age, sex = self.migrant_age_years, self.migrant_sex_percent
        by_name = {
            "birth_timing": self.birth_timing_years,
            "birth_spread": self.birth_spread_percent,
            "mortality_slope": self.mortality_slope_percent,
            "immigrant_age": age,
            "emigrant_age": age,
            "immigrant_sex": sex,
            "emigrant_sex": sex,
        }
        if is_net and (self.child_exchange_per_1000 or self.elderly_exchange_per_1000):
            by_name["child_exchange"] = self.child_exchange_per_1000
            by_name["elderly_exchange"] = self.elderly_exchange_per_1000
        return [by_name[name] for name in PATTERNS if name in by_name]

    def shape_sd(self, by_age: set[str]) -> list[float]:
        """By shape. Only those move on which the measures `by_age` bear."""
        fertility = self.fertility_shape_percent * ("births" in by_age)
        mortality = self.mortality_shape_percent * ("deaths" in by_age)
        migrants = self.migrant_shape_percent * bool(by_age - {"births", "deaths"})
        return [fertility, mortality, mortality, migrants, migrants]


class _Priors(Section):
    chance: bool = True
    patterns: PatternPriors = PatternPriors()

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Those that the file states."""
        found = {name: attrgetter(name)(self) for name in PARAMETERS}
        return {name: ends for name, ends in found.items() if ends is not None}

    def spreads(self) -> dict[str, float]:
        return {name: getattr(self, path.section).spread for name, path in PATHS.items()}


_groups = {path.section: _prior_section(path.section) for path in PATHS.values()}
for _component in (x for x in COMPONENTS.values() if x.settings):
    _keys: dict[str, Any] = {
        key: (float, Field(x.default, ge=x.least, le=x.most))
        for key, x in _component.settings.items()
    }
    _groups[_component.name] = create_model(
        f"Priors_{_component.name}", __base__=Section, **_keys
    )()
_group_fields: dict[str, Any] = {name: (type(value), value) for name, value in _groups.items()}
Priors: Any = create_model("Priors", __base__=_Priors, **_group_fields)


class Spec(Section):
    format: Literal[1, 2, 3, 4, 5, 6]
    title: str
    region: Annotated[str, AfterValidator(_region)]
    region_name: str
    base_year: Year
    horizon: Year
    reference_day: Annotated[str, AfterValidator(_reference_day)] = days.NEW_YEAR
    central_label: str = "Central scenario"
    sources: list[str] = []
    agreement: list[str] = []
    stand_ins: list[str] = []
    meant: list[
        Literal["tfr", "e0_male", "e0_female", "immigration", "emigration", "net_migration"]
    ] = []
    reading: dict[str, Annotated[dict[str, Any], AfterValidator(check_options)]] = {}
    population: Population = Population()
    fertility: Fertility
    mortality: Mortality
    migration: Migration
    step: Literal["mid-year", "survival-ratio"] = "mid-year"
    recovered: Recovered | None = None
    levers: Levers = Levers()
    solved: Solved | None = None
    adjust: Adjust = Adjust()
    foreign: Foreign | None = None
    regions: RegionsSection | None = None
    towns: TownsSection | None = None
    retirement_age: AgePath = {0: 65.0}
    derived: dict[str, Derived] = {}
    history: History = History()
    priors: Priors = Priors()
    observations: Observations = Observations()
    sampler: Sampler = Sampler()
    events: list[Event] = []
    views: list[View] = []
    standard_scenarios: list[Literal["ine", "un"]] = []
    scenarios: dict[str, Variant] = {}
    translations: dict[Literal["es"], dict[str, str]] = {}
    _origin: tuple[dict[str, Any], str, str]  # its keys, and the text and place of its file

    @model_validator(mode="after")
    def _horizon_in_reach(self) -> Self:
        if not 1 <= self.horizon - self.base_year <= limits.MAX_YEARS:
            raise ValueError(
                f"'horizon' must be 1 to {limits.MAX_YEARS} years after 'base_year', "
                f"not {self.horizon - self.base_year}"
            )
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        check_names(self.derived)
        for event in self.events:
            if event.indicator not in (known := (*INDICATORS, *self.derived)):
                raise ValueError(f"events: {unknown('indicator', event.indicator, known)}")
        return self

    @model_validator(mode="after")
    def _regions_are_possible(self) -> Self:
        if self.regions and self.step != "mid-year":
            raise ValueError("[regions] cannot be combined with another 'step'")
        for name in self.priors.model_fields_set & COMPONENTS.keys():
            if COMPONENTS[name].needs_groups and not self.foreign:
                raise ValueError(f"[priors.{name}] has no effect without [foreign]")
        if self.migration.net_by_age and self.foreign:
            raise ValueError("'net_by_age' cannot be combined with [foreign]")
        if self.migration.departures and self.foreign:
            raise ValueError("'departures' cannot be combined with [foreign]")
        if self.population.smooth_ages and self.regions:
            raise ValueError(
                "'smooth_ages' cannot be combined with [regions]. Give their ages in groups of ten "
                "years instead, which are split smoothly"
            )
        if self.regions and self.region in self.regions.of:
            raise ValueError(f"regions.of.{self.region}: that is the code of the whole")
        known = self.regions.of if self.regions else {}
        for code in set(self.recovered.regions if self.recovered else ()) - set(known):
            raise ValueError(f"recovered.regions: {unknown('region', code, known)}")
        return self

    @property
    def conventions(self) -> Conventions:
        return CONVENTIONS[self.format]

    @property
    def world(self) -> world.World:
        """What was known of the world's countries at the base year."""
        return world.known_before(self.base_year, self.conventions.generation)

    @property
    def is_unnamed(self) -> bool:
        return self.region == UNNAMED

    @property
    def start(self) -> Note:
        """The date of the base population."""
        return days.dated(self.reference_day, self.base_year)

    @property
    def paths_hold_event_noise(self) -> bool:
        """Whether an observed year's rates are taken to be off their course by chance."""
        return self.conventions.paths_hold_event_noise and self.priors.chance

    def own_text(self, text: str) -> Note:
        """It carries its translations, for reports that are not of this model alone."""
        found = {str(x): known[text] for x, known in self.translations.items() if text in known}
        return Note.verbatim(text, **found)

    def hypotheses(self) -> list[str]:
        """The indicators that the model sets, year by year."""
        return ["tfr", "e0_male", "e0_female", *self.migration.volumes()]

    def other_files(self) -> list[str]:
        """Those that are not tables of data: weights, the list of towns and a housing plan."""
        weights = [x.table for x in self.derived.values() if x.table is not None]
        return weights + (self.towns.other_files() if self.towns else [])

    def table_names(self) -> list[str]:
        people = self.population.table, self.population.scale_to, *self.history.tables
        sections = self.fertility, self.mortality, self.migration, self.foreign, self.regions
        return list(dict.fromkeys(tables_among(*people, *sections, self.towns)))
