"""Writing the result folder of an outcome."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import pandas as pd

from stochpop.report import outcome_page
from stochpop.report.files import write_csv
from stochpop.results import storage
from stochpop.results.outcome import Outcome
from stochpop.results.places import Places
from stochpop.support import folders, progress
from stochpop.support.language import speaking


def _tables(outcome: Outcome, places: Places | None) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "indicators", places.indicators() if places else outcome.indicators
    yield "population", places.population() if places else outcome.population
    if outcome.state.setup.inputs.document.variants:
        yield "scenarios", outcome.scenarios
    if outcome.is_fit:
        yield "checks", outcome.state.checks()
    if outcome.explained:
        yield "variance", outcome.variance_shares
        yield "sensitivities", outcome.sensitivities
    if places:
        yield "moves", places.moves()
        if places.scores is not None:
            yield "scores", places.scores


def write(outcome: Outcome, target: Path, language: str, places: Places | None = None) -> None:
    places = places or (None if outcome.spec.regions is None else Places(outcome))
    with (
        speaking(language, outcome.spec.translations.get(language)),  # type: ignore[call-overload]
        folders.writing(target, storage.record(outcome)) as folder,
        outcome.regional.store.kept_on_failure() if outcome.regional else nullcontext(),
    ):
        for name, table in _tables(outcome, places):
            write_csv(table, folder / f"{name}.csv")
        outcome_page.write(outcome, places, folder)
        progress.report("Writing the draws", 0, 1)
        storage.write_model(outcome, folder)
