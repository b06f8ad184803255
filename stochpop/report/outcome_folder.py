"""The result folder of a projection, a forecast or a fit."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd

from stochpop.results import by_age, other_scenarios, places, revision, storage, towns, variance
from stochpop.results.outcome import Outcome
from stochpop.support import folders, limits, progress
from stochpop.support.age_groups import AgeGroup
from stochpop.support.errors import StochpopError
from stochpop.support.runtime import in_background


def _tables(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> Iterator[tuple[str, pd.DataFrame]]:
    """One at a time, and the long ones in pieces, since those of regions and towns are large."""
    for name in ("indicators", "population", *["age_groups"] * bool(ages)):
        yield from ((name, piece) for piece in places.pieces(outcome, name, ages))
    found: dict[str, pd.DataFrame | None] = {}
    if not outcome.is_town:
        found["events"] = by_age.events(outcome)
    if outcome.state.files.variants and outcome.region is None:
        found["scenarios"] = other_scenarios.table(outcome)
    if outcome.is_fit:
        found |= {
            "checks": outcome.state.posterior.checks,
            "revision": revision.of_fit(outcome.whole),
        }
    if outcome.explained:
        found |= {
            "variance": variance.shares(outcome),
            "sensitivities": variance.sensitivities(outcome),
        }
    if outcome.spec.regions and not outcome.is_town:
        found |= {"moves": places.moves(outcome), "scores": places.scores(outcome)}
    yield from ((name, table) for name, table in found.items() if table is not None)


def _joined(pieces: Iterator[tuple[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    found: dict[str, list[pd.DataFrame]] = {}
    for name, piece in pieces:
        found.setdefault(name, []).append(piece)
    return {name: pd.concat(some, ignore_index=True) for name, some in found.items()}


def _project(outcome: Outcome) -> None:
    if outcome.ensemble is not None:
        outcome.whole.draws_by_name  # noqa: B018


def write(
    outcome: Outcome,
    target: Path,
    language: str,
    ages: tuple[AgeGroup, ...] = (),
    excel: bool = False,
    report: bool = True,
    formats: tuple[str, ...] = (),
) -> None:
    drawn = outcome.ensemble
    folders.check_target(target)  # before any time goes into the regions
    if excel and sum(map(len, towns.chosen(outcome).values())) > limits.MANY_TOWNS:
        raise StochpopError(
            f"A workbook has room for {limits.MANY_TOWNS:,} towns. Choose a region, or use the "
            "CSV files."
        )
    with ExitStack() as stack:
        stack.enter_context(outcome.speaking(language))
        if drawn:
            progress.report("Simulating the futures", 0, 1)
        # The engine needs no interpreter, so imports and other scenarios go beside it.
        with in_background(partial(_project, outcome)) as projected:
            if report:
                from stochpop.report import outcome_page, place_page
            if outcome.region is None:
                other_scenarios.names(outcome.state)
            projected()
        if drawn and drawn.regions:
            stack.enter_context(drawn.regions.store.kept_on_failure())
        stack.enter_context(towns.summaries(outcome, ages).kept_on_failure())
        if report and not outcome.is_of_place:
            parts = partial(outcome_page.computed, outcome, ages)
            # Sketches go first, to keep their process busy. A fit's figures take this thread long.
            early = stack.enter_context(in_background(parts)) if outcome.is_fit else None
            figures = outcome_page.start_figures(outcome, formats)
        from stochpop.results.folder import write_tables, writing  # Polars is slow to import

        sheets = _joined(_tables(outcome, ages)) if excel else {}
        folder = stack.enter_context(writing(target, storage.record(outcome), ()))
        if report and not outcome.is_of_place:
            computed = early or stack.enter_context(in_background(parts))
        write_tables(sheets.items() or _tables(outcome, ages), folder)
        progress.report("Saving the simulated futures", 0, 1)
        storage.write_model(outcome, folder, ages)
        if report and outcome.is_of_place:
            place_page.write(outcome, ages, folder, formats)
        elif report:
            outcome_page.write(outcome, folder, figures, computed())
        if excel:
            from stochpop.report import workbook

            workbook.write(outcome, sheets, folder / workbook.WORKBOOK)
