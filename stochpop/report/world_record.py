"""The part of a report that sets the fan beside the world's record."""

from typing import Any

import numpy as np

from stochpop.report.wording import label_of
from stochpop.results import against_record
from stochpop.results.outcome import Outcome
from stochpop.support.language import figure, percent, say
from stochpop.uncertainty import world_record

# The record is short, so a few draws should pass it. From this percentage on, the reader is told.
_MANY_BEYOND = 10.0


def _title(row: Any) -> str:
    years = {"first": row.first_year, "last": row.last_year}
    if row.indicator == "net_migration":
        return say("Net migration per 1,000 a year, mean of {first}-{last}", **years)
    name = label_of(row.indicator).title
    if row.indicator == "tfr":
        return say("{name}, change in percent from {first} to {last}", name=name, **years)
    return say("{name}, change in years from {first} to {last}", name=name, **years)


def _alike(row: Any) -> str:
    scale = 1e6 if row.indicator == "net_migration" else 1
    low, high = (figure(x / scale, "g") for x in np.nan_to_num([row.kind_from, row.kind_below]))
    if np.isnan(row.kind_from):
        level = say("under {high}", high=high)
    elif np.isnan(row.kind_below):
        level = say("over {low}", low=low)
    else:
        level = say("{low} to {high}", low=low, high=high)
    if scale > 1:
        return say("{count} countries of {level} million people", count=row.countries, level=level)
    return say("{count} countries that started at {level}", count=row.countries, level=level)


def _between(low: float, high: float) -> str:
    return say("{low} to {high}", low=figure(low, ".1f"), high=figure(high, ".1f"))


def section(outcome: Outcome) -> dict[str, Any]:
    table, record = against_record.table(outcome), world_record.stored()
    rows = [
        {
            "title": _title(x),
            "alike": _alike(x),
            "cells": [
                _between(x.q025, x.q975),
                _between(x.record_q025, x.record_q975),
                _between(x.record_least, x.record_most),
                percent(x.percent_beyond),
            ],
        }
        for x in table.itertuples()
    ]
    leaving = table[table["percent_beyond"] >= _MANY_BEYOND].sort_values("percent_beyond")
    sentences = [
        say(
            "{what}: {share} of the simulated futures go beyond anything on record. The fan's "
            "middle is {median}, and the record runs from {record}.",
            what=_title(x),
            share=percent(x.percent_beyond),
            median=figure(x.q50, ".1f"),
            record=_between(x.record_least, x.record_most),
        )
        for x in leaving.drop_duplicates("indicator", keep="last").itertuples()
    ]
    within = say("In each row, at least nine in ten simulated futures stay within the record.")
    years = {x: record[x] for x in ("first_year", "last_year")}
    return {"rows": rows, "sentences": sentences or [within], **years}
