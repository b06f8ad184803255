"""What a model returns: a deterministic `Projection` or a probabilistic `Forecast`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from stochpop.engine.life_tables import LifeTable
from stochpop.explanation import Explanation
from stochpop.inference import derived_draws
from stochpop.inference.questions import checked_year
from stochpop.modelfile.fields import describe
from stochpop.modelfile.schema import Event
from stochpop.results import (
    against_record,
    by_age,
    caveats,
    cohorts,
    events,
    other_scenarios,
    places,
    revision,
)
from stochpop.results.outcome import Outcome
from stochpop.scenario import derived
from stochpop.support import limits
from stochpop.support.age_groups import parse
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.errors import StochpopError, unknown
from stochpop.support.folders import figure_formats
from stochpop.support.notes import warn
from stochpop.uncertainty.indicators import OF_COHORTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Projection:
    """The result of `Model.project`. Its tables have the central scenario and empty quantiles."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    def __repr__(self) -> str:
        outcome = self._outcome
        what = (
            outcome.state.scenario
            if outcome.ensemble is None
            else f"{outcome.ensemble.draws:,} draws"
        )
        return (
            f"<{type(self).__name__} of {outcome.region or outcome.state.files.name} to "
            f"{outcome.until}: {what}>"
        )

    def _repr_html_(self) -> str:
        from stochpop.report import notebook

        return notebook.of_outcome(self._outcome)

    @property
    def notes(self) -> list[str]:
        """What was done with the data, and what stands in for data that the model lacks."""
        return list(map(str, [*self._outcome.state.notes, *caveats.stand_ins(self._outcome)]))

    def indicators(self) -> pd.DataFrame:
        """Each indicator by year, as in `indicators.csv`."""
        return places.table(self._outcome, "indicators")

    def population(self) -> pd.DataFrame:
        """The population by year, sex and single age, as in `population.csv`."""
        return places.table(self._outcome, "population")

    def age_groups(self, ages: str | Sequence[str]) -> pd.DataFrame:
        """Sum age groups within each draw, as in `age_groups.csv`.

        ages: groups in completed years that do not overlap, such as "0-15,16-66,67+".
        Returns persons by year, for each sex and for both.
        """
        return places.table(self._outcome, "age_groups", parse(ages))

    def events(self) -> pd.DataFrame:
        """The scenario's births, deaths and migrants by age at the event, as in `events.csv`."""
        return by_age.events(self._outcome)

    def life_table(self, year: int) -> pd.DataFrame:
        """One year's period life table, with the bands of a forecast.

        year: a calendar year, from the base year to the last but one.
        Returns `qx`, `lx` (of 1 born) and `ex` (in years) by sex and age, under `measure`.
        """
        outcome = self._whole("Life tables")
        limits.check_whole_number("year", year, outcome.spec.base_year, outcome.until - 1)
        return by_age.life_table(outcome, int(year))

    def cohort_life_table(self, born: int) -> pd.DataFrame:
        """The life table of those born in one year, with the bands of a forecast.

        They meet each calendar year's mortality in turn. The table starts at their birthday in the
        base year, or at their birth if that is later. After the horizon, mortality goes on changing
        at its last pace.

        born: their year of birth, from 100 years before the base year to the last but one.
        Returns `qx`, `lx` (of 1 at the first age) and `ex` (in years) by sex and age.
        """
        outcome = self._whole("Life tables")
        first, last = outcome.spec.base_year - OPEN_AGE, outcome.until - 1
        limits.check_whole_number("born", born, first, last)
        return cohorts.life_table(outcome, int(born))

    def annuity(self, age: int, interest_percent: float, year: int | None = None) -> xr.DataArray:
        """The present value of a life annuity of 1 a year, paid at once and on each later birthday.

        age: the exact age at the first payment, in years.
        interest_percent: the yearly rate of interest, in percent, from -5 to 50.
        year: the calendar year of that birthday; by default the base year.
        Returns the value by `sex`, and in a forecast by `draw` too, from the cohort's life table.
        """
        outcome = self._whole("Annuities")
        year = outcome.spec.base_year if year is None else year
        limits.check_whole_number("age", age, 0, OPEN_AGE)
        limits.check_whole_number("year", year, outcome.spec.base_year, outcome.until - 1)
        if not (isinstance(interest_percent, Real) and -5 <= interest_percent <= 50):
            raise StochpopError(
                f"interest_percent must be from -5 to 50, not {interest_percent!r}."
            )
        values = cohorts.annuities(outcome, int(age), int(year), interest_percent / 100)
        draws = {"draw": np.arange(len(values))} if values.ndim > 1 else {}
        return xr.DataArray(values, {**draws, "sex": list(SEXES)})

    def scenarios(self) -> pd.DataFrame:
        """Each scenario of the model by indicator and year, as in `scenarios.csv`."""
        return other_scenarios.table(self._outcome).copy()

    def region(self, name: str) -> Self:
        """Narrow a result to one region or town.

        name: its code or its name, with or without accents.
        Returns the same kind of result, for that region.
        """
        outcome = self._outcome
        if outcome.spec.regions is None and outcome.spec.towns is None:
            raise StochpopError(f"This model has no regions but {outcome.spec.region} itself.")
        code = outcome.state.places.code_of(name)
        region = None if code == outcome.spec.region else code
        return type(self)(replace(outcome, region=region, with_parts=False))

    def schedules(self, year: int) -> tuple[np.ndarray, LifeTable]:
        """The scenario's rates in one year, for `stochpop.methods`.

        year: a calendar year, from the base year to the last but one.
        Returns births per woman `[age]`, by group if there are groups, and tables `[sex, age]`.
        """
        outcome = self._whole("Schedules")
        limits.check_whole_number("year", year, outcome.spec.base_year, outcome.until - 1)
        at, central = year - outcome.spec.base_year, outcome.state.central()
        return central.asfr[at].copy(), LifeTable(*(x[at].copy() for x in central.life_tables))

    def _whole(self, what: str) -> Outcome:
        if self._outcome.region is not None:
            raise StochpopError(f"{what} are for the whole of a model, not for one of its regions.")
        return self._outcome

    def derive(
        self,
        name: str,
        *,
        weights: float | Mapping[Any, Any] | pd.DataFrame | None = None,
        from_age: float | Mapping[int, float] | str | None = None,
        below_age: float | Mapping[int, float] | str | None = None,
        ratio: Sequence[str] | None = None,
        per: float = 1,
        title: str = "",
        unit: str = "",
        times: float | None = None,
        share: bool | None = None,
        trend: str | None = None,
        growth_percent: float | None = None,
        follows_retirement: float | None = None,
        healthy_share: float | None = None,
        uncertainty: str | Mapping[int, Sequence[float]] | None = None,
        part_of: str | None = None,
    ) -> Self:
        """Add an indicator, as `[derived.NAME]` does: a weighted count of people, or a ratio.

            forecast.derive("workers", weights={"16-24": 0.3, "25+": 0.75}, below_age=67)

        name: the new indicator's name.
        weights: a number, mappings by year, sex and age, or a table of `age`, `value` and
            optionally `sex` and `year`.
        from_age: the age from which people count: in years, by calendar year, or "retirement".
        below_age: the age below which they count, likewise.
        ratio: in place of those three, the names of two earlier counts or "population".
        per: a factor on the ratio, such as 100 for percent.
        title: the title in figures.
        unit: the unit in figures.
        times: a factor on the weights, such as 0.01 if they are in percent.
        share: whether the weights are shares of the people of each age, and so from 0 to 1.
        trend: how they go on after their last year: "history" at their past pace, which fades, or
            "cohort" for rates of participation. By default they are held.
        growth_percent: their growth in each year after their last, in percent.
        follows_retirement: by how many years of age they are delayed in late life, for each year
            that the retirement age rises; 0 to 1.
        healthy_share: likewise, for each year that life expectancy at 65 rises; 0 to 1.
        uncertainty: "history" to learn it from their past, or an 80% range for a factor on them in
            one year, as in `{2050: (0.9, 1.1)}`. By default they are certain.
        part_of: an earlier count that this one is a part of, and whose uncertainty it shares.
        Returns this result with the indicator added.
        """
        keys: dict[str, Any] = {
            "weights": weights,
            "from_age": from_age,
            "below_age": below_age,
            "ratio": ratio,
            "per": per,
            "title": title,
            "unit": unit,
            "times": times,
            "share": share,
            "trend": trend,
            "growth_percent": growth_percent,
            "follows_retirement": follows_retirement,
            "healthy_share": healthy_share,
            "uncertainty": uncertainty,
            "part_of": part_of,
        }
        state = self._outcome.state
        own = {**state.own_derived, name: derived.define(name, keys, state.derived)}
        warn(notes := derived.unused(name, keys))
        state = replace(state, own_derived=own, notes=(*state.notes, *notes))
        outcome = replace(self._outcome, state=state)
        outcome.lines(), derived_draws.laws(state)  # mistakes come to light here, not at first use
        return type(self)(outcome)

    def plot_fan(
        self, indicator: str | xr.DataArray, *, ax: "Axes | None" = None, lang: str = "en"
    ) -> "Axes":
        """Draw one indicator or age group, with its history.

        indicator: its name, such as "population"; an age group, such as "67+"; or any array by
            `draw` and `year` that you computed from this result.
        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes, whose `figure.savefig` writes PNG, SVG or PDF.
        """
        from stochpop.report import publishing

        return publishing.of_one(self._outcome, indicator, ax, lang)

    def plot_pyramid(self, year: int, *, ax: "Axes | None" = None, lang: str = "en") -> "Axes":
        """Draw the population by sex and age.

        year: the year, on whose reference day it is counted.
        ax: the Matplotlib axes to draw on; by default those of a new pyplot figure.
        lang: the figure's language, "en" or "es".
        Returns the axes.
        """
        from stochpop.report import fans, style

        with self._outcome.speaking(lang):
            return fans.pyramid(self._outcome, year, ax, make_axes=style.pyplot_axes)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        lang: str = "en",
        ages: str | Sequence[str] | None = None,
        excel: bool = False,
        report: bool = True,
        figures: str | Sequence[str] = (),
    ) -> None:
        """Write the result folder, whole or not at all. `stochpop.load` opens it again.

        That of a region has the places inside it too.

        folder: the path to write.
        lang: the language of the report and the workbook, "en" or "es".
        ages: age groups to write as `age_groups.csv`, such as "0-15,16-66,67+".
        excel: whether to write `results.xlsx` too.
        report: whether to write the report and its figures.
        figures: further formats for those figures, beside PNG: "svg", "pdf", or both.
        """
        from stochpop.report import outcome_folder

        groups = () if ages is None else parse(ages)
        outcome = self._outcome
        outcome = outcome if outcome.has_parts else replace(outcome, with_parts=True)
        outcome_folder.write(
            outcome, Path(folder), lang, groups, excel, report, figure_formats(figures, report)
        )


class Forecast(Projection):
    """The result of `Model.forecast`: draws of the future, and their quantiles."""

    def explain(self, indicator: str = "population", year: int | None = None) -> Explanation:
        """Find the sources of an indicator's uncertainty, and its sensitivity to the rates.

        indicator: the name of a built-in or derived indicator.
        year: the year whose value the sensitivities are of; by default the indicator's last.
        Returns the `Explanation`.
        """
        outcome = self._whole("Explanations")
        year = checked_year(indicator, year, list(outcome.lines()), outcome.years)
        if indicator in OF_COHORTS and outcome.until < outcome.spec.horizon:
            raise StochpopError(f"To explain {indicator}, forecast up to the model's horizon.")
        return Explanation(replace(outcome, explained=(indicator, year)))

    def revision(self) -> pd.DataFrame:
        """Split the move of each median since before the last fit, as in `revision.csv`.

        Returns the `change` by `indicator`, `year` and `source`, in the indicator's unit. The
        sources are the starting population, fertility, mortality and migration, and they add up.
        """
        outcome = self._whole("Revisions")
        if (found := revision.of_fit(outcome)) is None:
            cause = "its fit was stored without the earlier rates: fit it again"
            cause = (
                cause if outcome.is_fit else "its model has not been fitted to data of the whole"
            )
            raise StochpopError(f"This forecast has no revision, as {cause}. Or use `compare`.")
        return found.copy()

    def against_record(self) -> pd.DataFrame:
        """Set the draws' long-run means and changes beside those of countries like this one.

        Returns a row for each indicator and span of 10, 25 or 40 years that the forecast covers:
        the mean of net migration per 1,000, and the change of the TFR in percent and of life
        expectancy in years. `percent_beyond` is the share of draws outside all that is on record.
        """
        return against_record.table(self._whole("Comparisons with the world's record"))

    def to_xarray(self) -> xr.Dataset:
        """Every indicator by `draw` and `year`. Flows and rates are NaN in the last year."""
        return self._outcome.draws.copy(deep=True)

    def headcount(
        self, min_age: int = 0, max_age: int | None = None, *, sex: str = "total"
    ) -> xr.DataArray:
        """Count an age group on each year's reference day.

        min_age: its youngest age, in completed years.
        max_age: its oldest, up to 99; by default there is no limit.
        sex: "male", "female" or "total".
        Returns persons by `draw` and `year`.
        """
        limits.check_whole_number("min_age", min_age, 0, OPEN_AGE)
        if max_age is not None:
            limits.check_whole_number("max_age", max_age, min_age, OPEN_AGE - 1)
        if sex not in (*SEXES, "total"):
            raise StochpopError(unknown("sex", sex, (*SEXES, "total")))
        years = self._outcome.years
        weights = np.zeros((len(years), 1, len(SEXES), OPEN_AGE + 1))
        sexes = slice(None) if sex == "total" else SEXES.index(sex)
        weights[:, 0, sexes, min_age : None if max_age is None else max_age + 1] = 1
        counts = self._outcome.place.weighted(weights)[..., 0]
        return xr.DataArray(counts, {"draw": np.arange(len(counts)), "year": years})

    def pyramids(self, year: int) -> xr.DataArray:
        """The population of every draw in one year.

        year: the year, on whose reference day it is counted.
        Returns persons by `draw`, `sex` and `age`; 100 is 100+.
        """
        first = self._outcome.spec.base_year
        limits.check_whole_number("year", year, first, self._outcome.until)
        cells = next(islice(self._outcome.place.populations(), year - first, None))
        coords = {"draw": np.arange(len(cells)), "sex": list(SEXES), "age": np.arange(OPEN_AGE + 1)}
        return xr.DataArray(cells.copy(), coords)

    def probability(
        self,
        event: str | Callable[[xr.Dataset], Any] | xr.DataArray,
        *,
        above: float | None = None,
        below: float | None = None,
        year: int | None = None,
        peak_before: int | None = None,
    ) -> Any:
        """The share of draws in which an event happens.

            forecast.probability("population", above=55e6, year=2050)
            forecast.probability("population", peak_before=2060)
            forecast.probability(lambda d: (d.births > d.deaths).any("year"))

        event: an indicator's name, booleans by `draw`, or a function from `to_xarray()` to them.
        above: a value that the named indicator must exceed, in its unit.
        below: a value that it must be under.
        year: the year in which those bounds apply; by default any one.
        peak_before: in place of bounds, a year before which it has its highest value.
        Returns a float from 0 to 1, or a DataArray if the booleans have further dimensions.
        """
        draws = self._outcome.draws
        bounds = {"above": above, "below": below, "year": year, "peak_before": peak_before}
        if isinstance(event, str):
            try:
                stated = Event.model_validate({"indicator": event, **bounds}, strict=False)
            except ValidationError as error:
                raise StochpopError(f"probability: {describe(error.errors()[0], Event)}") from None
            happens = events.happens(stated, draws)
        elif any(bound is not None for bound in bounds.values()):
            raise StochpopError("above, below, year and peak_before go with an indicator's name.")
        else:
            happens = event(draws.copy()) if callable(event) else event
        if not (
            isinstance(happens, xr.DataArray) and happens.dtype == bool and "draw" in happens.dims
        ):
            raise StochpopError("An event must be an xarray of booleans with the dimension 'draw'.")
        share = happens.mean("draw")
        return share if share.ndim else float(share)
