"""A model's named scenarios, beside an outcome."""

import pandas as pd

from stochpop.inference.state import ModelState
from stochpop.modelfile.parsing import CENTRAL
from stochpop.results.outcome import Outcome
from stochpop.support.errors import StochpopError
from stochpop.support.memo import once
from stochpop.support.notes import Note
from stochpop.uncertainty import tables


@once
def _tried(state: ModelState) -> tuple[list[str], list[Note]]:
    found, failures = [CENTRAL], []
    for name in state.files.variants:
        try:
            state.central(name)
            found.append(name)
        except StochpopError as error:
            cause = str(error).removeprefix(f"{state.files.place}: ")
            failures.append(
                Note("The scenario {name} is left out: {cause}", name=name, cause=cause)
            )
    return found, failures


def names(state: ModelState) -> list[str]:
    """Of those that can be computed, but for the one that the model is centred on."""
    return [name for name in _tried(state)[0] if name != state.scenario]


def left_out(state: ModelState) -> list[Note]:
    return _tried(state)[1]


@once
def table(outcome: Outcome) -> pd.DataFrame:
    """Each scenario's indicators, with the percentile of the forecast at each."""
    lines = {name: outcome.lines(name) for name in _tried(outcome.state)[0]}
    draws = {} if outcome.ensemble is None else outcome.draws_by_name
    return tables.scenario_table(outcome.code, outcome.years, lines, draws)
