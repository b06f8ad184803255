"""Events: in which draws something happens."""

import xarray as xr

from stochpop.modelfile.schema import Event
from stochpop.results.outcome import Outcome
from stochpop.support.errors import StochpopError, unknown


def happens(event: Event, draws: xr.Dataset) -> xr.DataArray:
    """Whether `event` happens in each draw. Without a year, a bound may be passed in any."""
    if event.indicator not in draws:
        raise StochpopError(unknown("indicator", event.indicator, map(str, draws.data_vars)))
    values = draws[event.indicator].dropna("year", how="all")
    first, last = (int(year) for year in values["year"][[0, -1]])
    asked = event.year or event.peak_before
    if asked is not None and not first <= asked <= last:
        raise StochpopError(f"{event.indicator} runs from {first} to {last}, so not to {asked}.")
    if event.peak_before is not None:
        return values.idxmax("year") < event.peak_before
    if event.year is not None:
        values = values.sel(year=[event.year])
    within = values.notnull()
    if event.above is not None:
        within &= values > event.above
    if event.below is not None:
        within &= values < event.below
    return within.any("year")


def probabilities(outcome: Outcome) -> list[tuple[Event, float]]:
    """Of the model's events that fall within the forecast."""
    spec, draws = outcome.spec, outcome.draws
    listed = spec.events or [
        Event(indicator="population", below=outcome.pyramids[0].sum(), year=outcome.until),
        Event(indicator="share_65_plus", above=30),
    ]
    return [
        (event, float(happens(event, draws).mean()))
        for event in listed
        if event.indicator in draws
        and (event.year or event.peak_before or spec.base_year)
        in outcome.indicator(event.indicator).index
    ]
