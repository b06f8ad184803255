"""Writing the result folder of an outcome."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import pandas as pd

from stochpop.report import outcome_page
from stochpop.report.files import write_csv
from stochpop.report.language import speaking
from stochpop.results import storage
from stochpop.results.outcome import Outcome
from stochpop.support import folders, progress


def _tables(outcome: Outcome) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "indicators", outcome.with_regions("indicators")
    yield "population", outcome.with_regions("population")
    if outcome.state.files.document.variants:
        yield "scenarios", outcome.scenarios
    if outcome.is_fit:
        yield "checks", outcome.state.checks()
    if outcome.explained:
        yield "variance", outcome.variance_shares
        yield "sensitivities", outcome.sensitivities
    if outcome.by_region:
        yield "moves", outcome.moves()
        if outcome.scores is not None:
            yield "scores", outcome.scores


def write(outcome: Outcome, target: Path, language: str) -> None:
    drawn = outcome.ensemble
    with (
        speaking(language, outcome.spec.translations.get(language)),  # type: ignore[call-overload]
        folders.writing(target, storage.record(outcome)) as folder,
        drawn.store.kept_on_failure() if drawn and drawn.regions else nullcontext(),
    ):
        for name, table in _tables(outcome):
            write_csv(table, folder / f"{name}.csv")
        outcome_page.write(outcome, folder)
        progress.report("Writing the draws", 0, 1)
        storage.write_model(outcome, folder)
