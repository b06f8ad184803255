"""Writing the result folder of an outcome."""

from pathlib import Path

import pandas as pd

from stochpop import folders, progress
from stochpop.data.reading.writing import labels_as_text
from stochpop.report import outcome_page
from stochpop.workflow import storage
from stochpop.workflow.outcome import Outcome


def write_csv(table: pd.DataFrame, path: Path) -> None:
    labels_as_text(table).to_csv(path, index=False, float_format="%.12g", lineterminator="\n")


def write(outcome: Outcome, target: Path) -> None:
    with folders.writing(target, storage.record(outcome)) as folder:
        write_csv(outcome.indicators, folder / "indicators.csv")
        write_csv(outcome.population, folder / "population.csv")
        if outcome.is_fit:
            write_csv(outcome.state.checks(), folder / "checks.csv")
        outcome_page.write(outcome, folder)
        progress.report("Writing the draws", 0, 1)
        storage.write_model(outcome, folder)
