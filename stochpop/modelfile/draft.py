"""A model from a population, some history and, if there is one, a published scenario."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stochpop.data import cells, graduation, implied, observed, rows
from stochpop.data.observed import Observation
from stochpop.data.reading import to_csv
from stochpop.data.schedules import ByYear, stated_fertility, stated_mortality, tilted
from stochpop.data.table import FLOWS, Table, with_day
from stochpop.methods import heaping
from stochpop.methods.fertility import beta_curve
from stochpop.methods.migration import standard_profile
from stochpop.modelfile import departing, thin_data
from stochpop.modelfile.fields import FROM_HISTORY
from stochpop.modelfile.files import MODEL_FILE
from stochpop.modelfile.formats import FORMAT
from stochpop.modelfile.schema import History
from stochpop.modelfile.writing import to_toml
from stochpop.support import days
from stochpop.support.axes import FEMALE, OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.language import speaking, worded
from stochpop.support.notes import Note, term
from stochpop.uncertainty import world

_RECENT_YEARS = 3
_YEARS_OF_BIRTHS, _BIRTHS_FOR_A_SHARE = 10, 20_000  # of each sex
_OF_REGIONS = "regions.csv"
_VARIANCE = 32.0
_MEAN_AGES = {1.8: 31.0, 2.6: 28.5, 6.0: 29.5}  # at childbearing, by TFR, where nothing tells
_HEADER = (
    "# Built from data. `stand_ins` lists what was assumed; docs/model-files.md has every key.\n"
)


class Draft:
    """Chooses each part of the model from the best that the data offer, and notes what it assumes.

    `history` holds what was known on the `day` of `base_year`, and `scenario` the hypotheses.
    """

    def __init__(
        self,
        history: Table,
        scenario: Table,
        base_year: int,
        keeps_pyramids: bool = True,
        day: str = days.NEW_YEAR,
        smooths_ages: bool = False,
    ) -> None:
        self.given, self.scenario, self.base_year = history, scenario, base_year
        self.history = history = graduation.with_oldest_ages(history)
        self.day, self.world = day, world.known_before(base_year)
        self.assumed: list[Note] = []
        self.pattern_priors: dict[str, float] = {}
        self.tables: dict[str, Table] = {}
        self.pyramids = graduation.pyramids(history)
        self.known = implied.all_indicators(history, self._steadied_levels())
        self._learn(observed.net_before_breaks(self.known))
        self.hypotheses = observed.indicators(scenario)
        self.sections = {"population": self._population()}
        if smooths_ages:
            self.sections["population"]["smooth_ages"] = True
            self.pyramids = {year: heaping.smoothed(x) for year, x in self.pyramids.items()}
        self.nearby = self._pyramids_near_base()
        counted = self._counted(self.nearby)
        stated = stated_fertility(history), stated_mortality(history)
        self._learn(implied.levels_of(*stated))
        self._learn(implied.levels_of(*counted))
        self._note_derived_levels()
        shares, fertility = self._fertility_schedule(stated[0] or counted[0])
        mx, mortality = self._life_tables(stated[1], counted[1])
        indirect = thin_data.from_totals(self.known, self.nearby, shares, mx)
        for name in self._learn(indirect):
            self.assumed.append(
                Note(
                    "Some years of {name} are inferred from the total births or deaths.",
                    name=term(name),
                )
            )
        residual = thin_data.implied_migration(self.known, self.pyramids, shares, mx)
        if self._learn(residual):
            self.assumed.append(
                Note(
                    "In some years, net migration is the change in population less the natural "
                    "growth that the TFR and life expectancy imply."
                )
            )
        e0 = {name: self._path(name) for name in (f"e0_{sex}" for sex in SEXES)}
        self.sections |= {
            "fertility": fertility | {"tfr": self._path("tfr")},
            "mortality": mortality | e0,
            "migration": self._migration(mx),
            "history": self._history(keeps_pyramids),
        }

    def _counted(self, pyramids: ByYear) -> tuple[ByYear, ByYear]:
        """Fertility and mortality from the events by age."""
        fertility, mortality = observed.rates_from_counts(self.history, pyramids)
        exposures = observed.mean_populations(pyramids)
        if fertility:
            usual = np.asarray(beta_curve(thin_data.USUAL_TFR, max(_MEAN_AGES.values()), _VARIANCE))
            fertility = thin_data.steadied(
                fertility, {x: y[FEMALE] for x, y in exposures.items()}, usual
            )
        usual = self.world.death_rates(thin_data.USUAL_E0)
        return fertility, thin_data.steadied(mortality, exposures, usual)

    def _steadied_levels(self) -> list[Observation]:
        if not thin_data.has_few_events(observed.indicators(self.history)):
            return []
        self.assumed.append(
            Note("Births or deaths are few, so their rates lean on nearby years and on a standard.")
        )
        return implied.levels_of(*self._counted(self.pyramids))

    def add_share_of_boys(self, projected: Table) -> None:
        """From the births by sex, or else from the infants of a published projection."""
        recent = self.history[self.history["year"] >= self.base_year - _YEARS_OF_BIRTHS]
        infants = projected[(projected["age_to"] == 0) & (projected["year"] > self.base_year)]
        for table, measure in ((infants, "population"), (recent, "births")):
            own = table[table["measure"] == measure]
            own = (
                own[cells.is_all_ages(own)]
                if cells.is_all_ages(own[own["sex"] != "total"]).any()
                else own
            )
            boys, girls = (own["value"][own["sex"] == sex].sum() for sex in SEXES)
            if min(boys, girls) >= _BIRTHS_FOR_A_SHARE and 0.45 < boys / (boys + girls) < 0.56:
                self.sections["fertility"]["male_share_of_births"] = round(
                    float(boys / (boys + girls)), 5
                )
                if measure == "population":
                    self.assumed.append(
                        Note("The share of births that are boys is that of the projected infants.")
                    )
                return
        self.assumed.append(
            Note("The share of births that are boys is a usual one, not the region's.")
        )

    def files(self, top: dict[str, Any]) -> dict[str, bytes]:
        """The model's files. `top` has the keys that name it and give its horizon."""
        notes = {key: value for key, value in top.items() if isinstance(value, Note)}
        with speaking("es"):
            spanish = {str(x): worded(x) for x in (*notes.values(), *self.assumed)}
        top = top | {key: str(note) for key, note in notes.items()}
        head = {"format": FORMAT, "base_year": self.base_year, **top}
        if self.day != days.NEW_YEAR:
            head["reference_day"] = self.day
        head["stand_ins"] = list(map(str, self.assumed))
        tail: dict[str, Any] = {"translations": {"es": spanish}}
        if self.pattern_priors:
            tail["priors"] = self.sections.get("priors", {}) | {"patterns": self.pattern_priors}
        text = _HEADER + to_toml(head | self.sections | tail)
        written = {
            name: to_csv(
                with_day(table if name == _OF_REGIONS else table.assign(region=""), self.day)
            )
            for name, table in self.tables.items()
        }
        return {name: text.encode() for name, text in ({MODEL_FILE: text} | written).items()}

    def add_regions(self, table: Table, listed: dict[str, Any]) -> None:
        tables = [self._keep(_OF_REGIONS, table)]
        self.sections["regions"] = {"method": "fading", "tables": tables, "of": listed}

    def _keep(self, name: str, table: Table) -> str:
        self.tables[name] = table
        return name

    def _learn(self, more: list[Observation]) -> list[str]:
        """Fill gaps in the history, and name the indicators that gained."""
        before = self.known["indicator"].value_counts()
        self.known = observed.with_fallback(self.known, more)
        return [
            x for x, n in self.known["indicator"].value_counts().items() if n > before.get(x, 0)
        ]

    def _note_derived_levels(self) -> None:
        stated = set(observed.indicators(self.history)["indicator"])
        if names := sorted({"tfr", "e0_male", "e0_female"} & set(self.known["indicator"]) - stated):
            self.assumed.append(
                Note(
                    "The history of {names} is derived from the data by age.",
                    names=[term(x) for x in names],
                )
            )

    def _population(self) -> dict[str, Any]:
        if self.base_year not in self.pyramids:
            raise StochpopError(
                f"The data have no population of {days.dated(self.day, self.base_year)} "
                f"{graduation.what_is_lacking(self.given[self.given['year'] == self.base_year])}"
            )
        groups = observed.by_year(self.given[self.given["year"] == self.base_year], "population")
        first, last = (groups[self.base_year][end] for end in ("age_from", "age_to"))
        if ((last > first) & (first < min(first.max(), OPEN_AGE))).any():
            self.assumed.append(Note("Age groups are split into single ages by a spline."))
        if first.max() < OPEN_AGE:
            self.assumed.append(
                Note(
                    "The open group {age}+ is spread up to 100+ as a standard life table's "
                    "survivors are.",
                    age=first.max(),
                )
            )
        base = rows.of_arrays("population", {self.base_year: self.pyramids[self.base_year]})
        return {"table": self._keep("population.csv", base)}

    def _pyramids_near_base(self) -> ByYear:
        """The pyramids, with the base year's standing in for those just before it."""
        years = range(self.base_year - _RECENT_YEARS, self.base_year)
        events = self.history[self.history["measure"].isin(["births", "deaths"])]
        rates = self.known[self.known["indicator"].isin(["tfr", "e0_female"])]
        has_rates = rates.loc[rates["year"] >= years[0], "indicator"].nunique() == 2
        if has_rates or not len(events) or events["year"].max() < years[0]:
            return self.pyramids
        needed = [y for y in years if y >= events["year"].max() and y not in self.pyramids]
        if needed:
            self.assumed.append(
                Note(
                    "In rates from counts, the population of {year} stands in for that of {other}.",
                    year=self.base_year,
                    other=needed[0],
                )
            )
        return self.pyramids | dict.fromkeys(needed, self.pyramids[self.base_year])

    def _fertility_schedule(self, past: ByYear) -> tuple[np.ndarray, dict[str, Any]]:
        mean_ages = observed.latest_series(self.known, "mean_age_at_childbearing")["value"]
        mean_age = float(mean_ages.iloc[-1]) if len(mean_ages) else self._usual_mean_age()
        rates = np.asarray(beta_curve(1, mean_age, _VARIANCE))
        years = _recent(past)
        if years:
            rates = np.mean([past[year] for year in years], axis=0)
        shares = rates / rates.sum()

        given = stated_fertility(self.scenario)
        if given:
            levels = implied.levels_of(given, {})
            self.hypotheses = observed.with_fallback(self.hypotheses, levels)
        elif self._is_projected("mean_age_at_childbearing"):
            self.assumed.append(
                Note(
                    "Fertility by age is a Beta curve with a variance of {variance:g}.",
                    variance=_VARIANCE,
                )
            )
            return shares, {"method": "beta", "mean_age": self._path("mean_age_at_childbearing")}
        elif years:
            self.assumed.append(
                Note(
                    "Fertility by age starts from that of {years}, and its timing moves as in "
                    "other countries.",
                    years=years,
                )
            )
            last = past[years[-1]] if past[years[-1]].any() else rates
            rates = tilted(rates, np.average(np.arange(len(last)) + 0.5, weights=last))
        else:
            self.assumed.append(
                Note(
                    "Fertility by age starts from a Beta curve with a mean age of {mean_age:.1f}, "
                    "and its timing moves as in other countries.",
                    mean_age=mean_age,
                )
            )
        table = rows.of_arrays("asfr", given or {self.base_year - 1: rates})
        method = "schedules" if given else "transition"
        return shares, {"method": method, "schedules": self._keep("fertility.csv", table)}

    def _usual_mean_age(self) -> float:
        tfr = observed.latest_series(self.known, "tfr")["value"]
        return float(
            np.interp(tfr.iloc[-1] if len(tfr) else 0, list(_MEAN_AGES), [*_MEAN_AGES.values()])
        )

    def _life_tables(self, stated: ByYear, counted: ByYear) -> tuple[np.ndarray, dict]:
        past = stated or counted
        usual = [year for year in sorted(past) if year not in History().shock_years] or sorted(past)
        if years := _recent(usual):
            exposure = len(years) * self.pyramids[self.base_year]
            mx = np.mean([past[year] for year in years], axis=0)
            mx = thin_data.smoothed_mortality(mx, exposure, self.world)
            mx = thin_data.joined_to_deaths(mx, self.known, self.pyramids, History().shock_years)
        else:
            mx = self._usual_death_rates()
        section = {"method": "transition"}
        if given := stated_mortality(self.scenario):
            self.hypotheses = observed.with_fallback(self.hypotheses, implied.levels_of({}, given))
            section = {"method": "interpolated-tables"}
        elif years:
            self.assumed.append(
                Note(
                    "Mortality by age starts from that of {years}, smoothed where deaths are few "
                    "and joined to the last deaths. It changes as in other countries.",
                    years=years,
                )
            )
            given = {years[-1]: mx}
        if given:
            section["tables"] = self._keep("mortality.csv", rows.of_arrays("mx", given))
        return mx, section

    def _usual_death_rates(self) -> np.ndarray:
        """The world's at the last life expectancy, or at that which the last deaths imply."""
        mx = self.world.death_rates(thin_data.USUAL_E0)
        for _ in range(2):
            rough = thin_data.from_totals(self.known, self.nearby, np.ones(OPEN_AGE + 1), mx)
            known = observed.with_fallback(self.known, rough)
            e0 = [observed.latest_series(known, f"e0_{sex}")["value"] for sex in SEXES]
            if all(map(len, e0)):
                mx = self.world.death_rates(np.array([x.iloc[-1] for x in e0]))
        return mx

    def _is_projected(self, name: str) -> bool:
        return bool((self.hypotheses["indicator"] == name).any())

    def _is_current(self, name: str) -> bool:
        years = self.known.loc[self.known["indicator"] == name, "year"]
        return bool((years >= self.base_year - _RECENT_YEARS).any())

    def _path(self, name: str) -> str | float:
        past = observed.latest_series(self.known, name)["value"]
        if self._is_projected(name):
            given = observed.latest_series(self.hypotheses, name)
            if len(past) and given.index[0] > self.base_year:
                self.assumed.append(
                    Note(
                        "{name} runs straight from its last observed value to the scenario.",
                        name=term(name),
                    )
                )
                start = Observation(name, past.index[-1], given["series"].iloc[0], past.iloc[-1])
                self.hypotheses = observed.with_fallback(self.hypotheses, [start])
            return self._keep("hypotheses.csv", rows.of_indicators(self.hypotheses))
        if self._is_current(name):
            return FROM_HISTORY
        if len(past):
            self.assumed.append(
                Note(
                    "{name} was last observed in {year}, and stays so.",
                    name=term(name),
                    year=past.index[-1],
                )
            )
            return float(f"{past.iloc[-1]:.6g}")
        if name == "net_migration":
            self.assumed.append(
                Note(
                    "Warning: the data say nothing of migration, so its centre is zero. Add its "
                    "flows, or the population, births and deaths of consecutive years."
                )
            )
            return 0.0
        counts = "births" if name == "tfr" else "deaths"
        raise StochpopError(
            f"The data say nothing of {name}. Add a table of it (e0 by sex), or of {counts} "
            "in one of the "
            f"{_RECENT_YEARS} years before {self.base_year}."
        )

    def _migration(self, mx: np.ndarray) -> dict[str, Any]:
        projected = all(map(self._is_projected, FLOWS))
        observed_lately = all(map(self._is_current, FLOWS)) and not self._is_projected(
            "net_migration"
        )
        flows = FLOWS if projected or observed_lately else FLOWS[:1]
        volumes = FLOWS if flows == FLOWS else ("net_migration",)
        section: dict[str, Any] = {"method": "gross" if flows == FLOWS else "net"}
        section |= {name: self._path(name) for name in volumes}
        if self._has_residual():
            self.assumed.append(
                Note("Past net migration is the change in population less births plus deaths.")
            )

        profiles = [self._profile(flow) for flow in flows]
        usual = self.world.migrants(self.pyramids[self.base_year])
        by_age = self._profile("net_migration") if flows != FLOWS else self.history[:0]
        if flows != FLOWS and not len(by_age) and (own := self._departing(mx, usual)):
            # The rates are kept as those who leave 100,000 of each age.
            counts = {"emigration": 1e5 * own.rates, "population": 1e5 + 0 * own.rates}
            table = pd.concat(rows.of_arrays(x, {self.base_year: y}, 6) for x, y in counts.items())
            section["departures"] = self._keep("departures.csv", table)
            if not len(profiles[0]):
                profiles = [rows.of_arrays(FLOWS[0], {self.base_year: 1e5 * own.arrivals})]
        if usual is not None and not all(map(len, profiles)):
            self.assumed.append(
                Note(
                    "Where the data have no ages of migrants, the world's usual rates by age "
                    "stand in."
                )
            )
            if flows == FLOWS:  # borrowed ages are as uncertain as those of a net flow
                sizes = self.world.pattern_sizes(thin_data.USUAL_E0.mean())
                self.pattern_priors = {x: sizes[x] for x in self.world.gross_pattern_sizes()}
            pairs = zip(flows, profiles, strict=True)
            profiles = [
                x if len(x) else rows.of_arrays(flow, {self.base_year: 1e5 * usual})
                for flow, x in pairs
            ]
        if len(by_age):
            section["net_by_age"] = self._keep("net_migration_by_age.csv", by_age)
        if all(map(len, profiles)):
            section["profiles"] = self._keep("migration_by_age.csv", pd.concat(profiles))
        return section

    def _departing(self, mx: np.ndarray, usual: np.ndarray | None) -> departing.Departing | None:
        # Across a break in the series, a cohort's change is not migration.
        series = observed.latest_series(self.known, "population")["series"]
        alike = series.index[series == series[self.base_year]]
        known = {x: y for x, y in self.pyramids.items() if x <= self.base_year and x in alike}
        if any(map(heaping.is_heaped, known.values())):
            return None  # their cohorts would seem to come and go
        found = departing.of_cohorts(known, mx, standard_profile() if usual is None else usual)
        if found is not None:
            people = self.pyramids[self.base_year]
            self.assumed.append(
                Note(
                    "Past cohorts gained people when young and lost them later. Those departures, "
                    "{rate:.1f} per 1,000 inhabitants a year, go on at their rates by age, and "
                    "as many young people arrive. The cohorts also give the ages of migrants, "
                    "where the data do not, together with the world's usual ones.",
                    rate=1000 * (found.rates * people).sum() / people.sum(),
                )
            )
        return found

    def _has_residual(self) -> bool:
        stocks = self.history[~self.history["measure"].isin(FLOWS)]
        net = observed.latest_series(observed.indicators(stocks), "net_migration")
        return len(net) > (self.history["measure"] == "net_migration").sum()

    def _profile(self, flow: str) -> Table:
        if given := observed.by_year(self.scenario, flow):
            return pd.concat(given.values())
        past = observed.by_year(self.history, flow)
        years = sorted(past)[-_RECENT_YEARS:]
        if not years:
            return self.history[:0]
        self.assumed.append(
            Note(
                "The ages and sexes in {flow} stay those of {years}.", flow=term(flow), years=years
            )
        )
        mean = np.mean([cells.spread(past[year]) for year in years], axis=0)
        return rows.of_arrays(flow, {years[-1]: mean})

    def _history(self, keeps_pyramids: bool) -> dict[str, Any]:
        shares = self.known[
            (self.known["indicator"] == "share_65_plus")
            & ~self.known["year"].isin(list(self.pyramids))
        ]
        kept = pd.concat(
            [rows.of_indicators(self.known), rows.of_indicators(shares, ["share_65_plus"])]
        )
        names = [self._keep("history.csv", kept)]
        earlier = {year: x for year, x in self.pyramids.items() if year < self.base_year}
        if earlier and keeps_pyramids:  # only figures need them
            names.append(self._keep("history_pyramids.csv", rows.of_arrays("population", earlier)))
        return {"tables": names}


def _recent(years: Iterable[int]) -> list[int]:
    """The last few, if they follow closely."""
    known = sorted(years)
    return [year for year in known if year > known[-1] - _RECENT_YEARS]
