"""`stochpop run`, `project` and `fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stochpop
from stochpop.cli import options
from stochpop.cli.computing import computing, summarise
from stochpop.cli.options import (
    DEFAULT_MODEL,
    Ages,
    Data,
    Draws,
    Excel,
    Figures,
    Given,
    Housing,
    Lang,
    Model,
    NoReport,
    Out,
    Region,
    Scenario,
    Scheduler,
    Seed,
    Until,
)
from stochpop.support import limits


def conditioned(model: "stochpop.Model", views: list[dict[str, Any]]) -> "stochpop.Model":
    for view in views:
        model = model.given(**view)
    return model


def _planned(model: "stochpop.Model", housing: Path | None, region: str | None) -> "stochpop.Model":
    """A mistaken region comes to light here, before any work."""
    known = model._state.places
    code = None if region is None else known.code_of(region)
    town = code if code in known.towns else None
    return model if housing is None else model.with_housing(housing, region=town)


def run(
    model: Model = DEFAULT_MODEL,
    draws: Draws = None,
    seed: Seed = 0,
    until: Until = None,
    scenario: Scenario = "central",
    data: Data = None,
    given: Given = None,
    scheduler: Scheduler = None,
    region: Region = None,
    housing: Housing = None,
    lang: Lang = "en",
    ages: Ages = None,
    excel: Excel = False,
    figures: Figures = None,
    no_report: NoReport = False,
    out: Out = Path("results/run"),
) -> None:
    """Make fan charts around a scenario."""
    options.check_sampling(draws, seed)
    saving = options.for_saving(lang, ages, excel, no_report, figures)
    views = options.conditions(given)
    with computing(out, scheduler=scheduler, report_lang=None if no_report else lang):
        loaded = conditioned(
            _planned(stochpop.load(model, data=data or []), housing, region), views
        )
        forecast = loaded.forecast(
            draws, seed, until=until, scheduler=scheduler, scenario=scenario, region=region
        )
        forecast.save(out, **saving)
    summarise(forecast, out, ages)


def project(
    model: Model = DEFAULT_MODEL,
    scenario: Scenario = "central",
    until: Until = None,
    data: Data = None,
    region: Region = None,
    housing: Housing = None,
    lang: Lang = "en",
    ages: Ages = None,
    excel: Excel = False,
    figures: Figures = None,
    no_report: NoReport = False,
    out: Out = Path("results/project"),
) -> None:
    """Compute the deterministic projection."""
    saving = options.for_saving(lang, ages, excel, no_report, figures)
    with computing(out, report_lang=None if no_report else lang):
        loaded = _planned(stochpop.load(model, data=data or []), housing, region)
        projection = loaded.project(scenario=scenario, until=until, region=region)
        projection.save(out, **saving)
    summarise(projection, out, ages)


def fit(
    data: Annotated[list[Path], typer.Option(metavar="FILE...", help="Tables of observations.")],
    model: Model = DEFAULT_MODEL,
    draws: Draws = None,
    seed: Seed = 0,
    until: Until = None,
    given: Given = None,
    scheduler: Scheduler = None,
    region: Region = None,
    housing: Housing = None,
    lang: Lang = "en",
    ages: Ages = None,
    excel: Excel = False,
    figures: Figures = None,
    no_report: NoReport = False,
    out: Out = Path("results/fit"),
) -> None:
    """Re-fit the model to new data, then make fan charts."""
    options.check_sampling(draws, seed)
    saving = options.for_saving(lang, ages, excel, no_report, figures)
    views = options.conditions(given)
    with computing(out, scheduler=scheduler, report_lang=None if no_report else lang):
        from stochpop.model import Model as Loaded
        from stochpop.results import storage

        earlier = Loaded(storage.load_for_fit(model, list(data)))
        earlier = conditioned(_planned(earlier, housing, region), views)
        # Bad options must not come to light only after the sampling.
        limits.check_sampling(
            earlier._draws(draws), seed, earlier._last_year(until) - earlier.base_year
        )
        forecast = earlier.fit(data, seed=seed).forecast(
            draws, seed, until=until, scheduler=scheduler, region=region
        )
        forecast.save(out, **saving)
    summarise(forecast, out, ages)
