"""A forecast's long-run means and changes, beside those that countries like it have had."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stochpop.results.outcome import Outcome
from stochpop.uncertainty import world_record
from stochpop.uncertainty.world_record import LEVELS, QUANTITIES, SPANS

_OF_DRAWS = ("q025", "q50", "q975")
COLUMNS = ["indicator", "first_year", "last_year", *_OF_DRAWS, "kind_from", "kind_below"]
COLUMNS += ["countries", *(f"record_{x}" for x in LEVELS), "percent_beyond"]


def table(outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(list(_rows(outcome)), columns=COLUMNS)


def _rows(outcome: Outcome) -> Iterator[list[Any]]:
    draws, base_year = outcome.draws_by_name, outcome.spec.base_year
    years = outcome.until - base_year
    for name, quantity in QUANTITIES.items():
        is_mean, values = name == "net_migration", draws[name][:, :years]
        if is_mean and outcome.spec.migration.method == "none":
            continue
        if is_mean:
            values = 1000 * values / np.maximum(draws["population"][:, :years], 1)
        kind = world_record.kind_of(name, np.median(draws[quantity.by][:, 0]))
        edges = (np.nan, *quantity.edges, np.nan)[kind : kind + 2]
        for span in (x for x in SPANS if x + (not is_mean) <= years):
            # A mean is of the last years, since a boom that is under way is known.
            first = years - span if is_mean else 0
            found = world_record.over(name, values[:, first : first + span + 1], span)[:, 0]
            countries, *record = world_record.stored()[f"{name} {span} {kind}"]
            beyond = 100 * ((found < record[0]) | (found > record[-1])).mean()
            when = base_year + first, base_year + first + span - is_mean
            ends = np.quantile(found, [LEVELS[x] for x in _OF_DRAWS])
            yield [name, *when, *ends, *edges, countries, *record, beyond]
