"""The result folder of a projection, a forecast or a fit."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pandas as pd

from stochpop.results import by_age, storage
from stochpop.results.folder import writing
from stochpop.results.outcome import Outcome
from stochpop.support import folders, progress
from stochpop.support.age_groups import AgeGroup
from stochpop.support.language import speaking


def _tables(outcome: Outcome, ages: Sequence[AgeGroup]) -> Iterator[tuple[str, pd.DataFrame]]:
    """One at a time, since those of regions are large."""
    yield "indicators", outcome.with_regions(lambda place: place.indicators)
    yield "population", outcome.with_regions(lambda place: place.population)
    yield "events", by_age.events(outcome)
    if ages:
        yield "age_groups", outcome.with_regions(partial(by_age.age_groups, groups=ages))
    found: dict[str, pd.DataFrame | None] = {}
    if outcome.state.files.variants:
        found["scenarios"] = outcome.scenarios
    if outcome.is_fit:
        found["checks"] = outcome.state.checks()
    if outcome.explained:
        found |= {"variance": outcome.variance_shares, "sensitivities": outcome.sensitivities}
    if outcome.by_region:
        found |= {"moves": outcome.moves(), "scores": outcome.scores}
    yield from ((name, table) for name, table in found.items() if table is not None)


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
    with (
        speaking(language, outcome.spec.translations.get(language)),  # type: ignore[call-overload]
        drawn.store.kept_on_failure() if drawn and drawn.regions else nullcontext(),
        writing(target, storage.record(outcome), _tables(outcome, ages)) as folder,
    ):
        if report:
            from stochpop.report import outcome_page  # matplotlib is slow to import

            outcome_page.write(outcome, folder)
        if excel:
            from stochpop.report import workbook

            workbook.write(outcome, dict(_tables(outcome, ages)), folder / workbook.WORKBOOK)
        progress.report("Writing the draws", 0, 1)
        storage.write_model(outcome, folder)
