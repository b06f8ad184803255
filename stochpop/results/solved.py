"""Whether an outcome still meets the target that its model was solved for."""

import numpy as np

from stochpop.data.table import number
from stochpop.modelfile.parsing import CENTRAL
from stochpop.modelfile.variants import Solved
from stochpop.results.outcome import Outcome
from stochpop.support.notes import Note, term
from stochpop.uncertainty.quantiles import bound_of

_TOLERANCE = 1e-5
# In standard errors of a share of the draws, both the outcome's and the solution's.
_MOST_ERRORS, _LEAST_SHARE = 4.0, 0.02


def question(outcome: Outcome) -> Solved | None:
    """None for another scenario than the one that was solved."""
    asked = outcome.spec.solved
    return (
        asked if asked and asked.level is not None and outcome.state.scenario == CENTRAL else None
    )


def warnings(outcome: Outcome) -> list[Note]:
    asked, state = question(outcome), outcome.state
    if asked is None or outcome.region is not None or asked.year not in outcome.years:
        return []
    if asked.indicator not in (lines := outcome.lines()):
        return []
    at, follows_more = (
        int(asked.year or 0) - outcome.spec.base_year,
        state.has_data or state.conditions,
    )
    if asked.chance is None and not (follows_more and outcome.ensemble is not None):
        found = float(np.append(lines[asked.indicator], asked.value)[at])
        is_met = abs(found - asked.value) <= _TOLERANCE * max(abs(asked.value), 1)
    elif outcome.ensemble is None:
        return []
    else:
        values = outcome.draws_by_name[asked.indicator][:, at]
        share = 0.5 if asked.chance is None else asked.chance
        found = bound_of(values, share, asked.side)
        met = np.mean(values <= asked.value if asked.side == "at-most" else values >= asked.value)
        error = np.sqrt(share * (1 - share) * (1 / len(values) + 1 / (asked.draws or len(values))))
        is_met = np.isnan(found) or abs(met - share) <= max(_MOST_ERRORS * error, _LEAST_SHARE)
    warning = Note(
        "Warning: this result no longer meets the target that was solved for. It has {name} at "
        "{found} in {year}, and not at {target}, because of what was changed or added afterwards. "
        "Solve again to meet it.",
        name=term(asked.indicator),
        found=number(found),
        year=asked.year,
        target=number(asked.value),
    )
    return [] if is_met else [warning]
