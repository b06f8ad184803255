"""The result folder of a projection, a forecast or a fit."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd

from stochpop.results import by_age, other_scenarios, places, revision, storage, variance
from stochpop.results.outcome import Outcome
from stochpop.support import folders, progress
from stochpop.support.age_groups import AgeGroup
from stochpop.support.language import speaking
from stochpop.support.runtime import in_background


def _tables(outcome: Outcome, ages: Sequence[AgeGroup]) -> Iterator[tuple[str, pd.DataFrame]]:
    """One at a time, since those of regions are large."""
    yield "indicators", places.with_regions(outcome, lambda place: place.indicators)
    yield "population", places.with_regions(outcome, lambda place: place.population)
    yield "events", by_age.events(outcome)
    if ages:
        yield "age_groups", places.with_regions(outcome, partial(by_age.age_groups, groups=ages))
    found: dict[str, pd.DataFrame | None] = {}
    if outcome.state.files.variants:
        found["scenarios"] = other_scenarios.table(outcome)
    if outcome.is_fit:
        found |= {"checks": outcome.state.posterior.checks, "revision": revision.of_fit(outcome)}
    if outcome.explained:
        found |= {
            "variance": variance.shares(outcome),
            "sensitivities": variance.sensitivities(outcome),
        }
    if places.by_region(outcome):
        found |= {"moves": places.moves(outcome), "scores": places.scores(outcome)}
    yield from ((name, table) for name, table in found.items() if table is not None)


def _project(outcome: Outcome) -> None:
    if outcome.ensemble is not None:
        outcome.draws_by_name  # noqa: B018


def write(
    outcome: Outcome,
    target: Path,
    language: str,
    ages: Sequence[AgeGroup] = (),
    excel: bool = False,
    report: bool = True,
) -> None:
    drawn = outcome.ensemble
    folders.check_target(target)  # before any time goes into the regions
    with ExitStack() as stack:
        stack.enter_context(speaking(language, outcome.spec.translations.get(language)))  # type: ignore[call-overload]
        if drawn:
            progress.report("Projecting the draws", 0, 1)
        # The engine needs no interpreter, so imports, other scenarios and figures go beside it.
        with in_background(partial(_project, outcome)) as projected:
            from stochpop.results.folder import writing  # Polars and matplotlib are slow to import

            if report:
                from stochpop.report import outcome_page
            other_scenarios.names(outcome.state)
            projected()
        if drawn and drawn.regions:
            stack.enter_context(drawn.regions.store.kept_on_failure())
        tables = list(_tables(outcome, ages)) if excel else _tables(outcome, ages)
        folder = stack.enter_context(writing(target, storage.record(outcome), tables))
        if report:
            computed = stack.enter_context(in_background(partial(outcome_page.computed, outcome)))
            figures = outcome_page.save_figures(outcome, folder)
        progress.report("Writing the draws", 0, 1)
        storage.write_model(outcome, folder)
        if report:
            outcome_page.write(outcome, folder, figures, computed())
        if excel:
            from stochpop.report import workbook

            workbook.write(outcome, dict(tables), folder / workbook.WORKBOOK)
