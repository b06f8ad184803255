"""What the report says of the regions: a map, a table, each one's charts, and how they fared."""

from math import isqrt
from typing import Any

import numpy as np
import pandas as pd

from stochpop.inference import drawing
from stochpop.inference.scores import relative_errors
from stochpop.regions.fitting import summary as typical_shocks
from stochpop.report import svg
from stochpop.report.wording import amount, between, chance
from stochpop.results import places
from stochpop.results.outcome import Outcome
from stochpop.support.language import figure, percent, say

_FULL_COLOUR_PERCENT = 15


def _colours(shrinking: float) -> str:
    """`shrinking` runs from -1 to 1."""
    ink = "#fff" if abs(shrinking) > 0.75 else "#1c2530"
    return f"background: {svg.colour(shrinking)}; color: {ink}"


def _region(outcome: Outcome, code: str, shocks: pd.DataFrame | None) -> dict[str, Any]:
    section = outcome.state.strata.section.of[code]
    view, shrinks = places.by_region(outcome)[code]
    indicators = view.indicators
    people, old = (
        indicators[indicators["indicator"] == x].set_index("year")
        for x in ("population", "share_65_plus")
    )
    middle = "central" if outcome.ensemble is None else "q50"
    first, last = people[middle][outcome.key_years[0]], people.iloc[-1]
    change = 100 * (last[middle] - first) / max(first, 1e-9)
    cells = [
        (first, amount("population", first, short=True)),
        (last[middle], amount("population", last[middle], short=True)),
        (change, figure(change, "+.1f")),
        (old[middle].iloc[-1], figure(old[middle].iloc[-1], ".1f")),
    ]
    mark, shade = figure(change, "+.0f"), np.clip(-change / _FULL_COLOUR_PERCENT, -1, 1)
    if shocks is not None:
        width = 50 * (last.q90 - last.q10) / max(last.q50, 1e-9)
        cells[2:2] = [
            (last.q10, between("population", last.q10, last.q90, short=True)),
            (width, f"± {figure(width, '.1f')}"),
        ]
        cells.append((shrinks, chance(shrinks)))
        mark, shade = figure(100 * shrinks), 2 * shrinks - 1
    return {
        "code": code,
        "name": section.name,
        "tile": section.tile,
        "mark": mark,
        "colours": _colours(shade),
        "shrinks": shrinks,
        "change": change,
        "cells": cells,
    }


def score_sentences(scores: pd.DataFrame) -> list[str]:
    table = relative_errors(scores).set_index(["indicator", "last"])
    first, last = (int(scores["origin"].iloc[0] + x) for x in scores["horizon"].agg(["min", "max"]))
    people, shares = (table.loc[x, False] for x in ("population", "population_share"))
    at_end = table.loc["population_share", True]
    return [
        say(
            "From {first} to {last}, the 80% bands held {people80} of the regions' populations, "
            "and "
            "the 95% bands {people95}. Of their shares in the whole, they held {shares80} and "
            "{shares95}.",
            first=first,
            last=last,
            people80=percent(people.coverage_80),
            people95=percent(people.coverage_95),
            shares80=percent(shares.coverage_80),
            shares95=percent(shares.coverage_95),
        ),
        say(
            "In {last}, the median missed a region's share by {error} on average. Holding each "
            "share constant missed by {constant}.",
            last=last,
            error=percent(at_end.error, 1),
            constant=percent(at_end.crps_baseline, 1),
        ),
    ]


def shrinking_sentence(outcome: Outcome) -> str:
    chances = [
        places.by_region(outcome)[code].chance_of_shrinking for code in outcome.state.strata.leaves
    ]
    return say(
        "{count} of the {regions} regions are more likely than not to be smaller in {last} than "
        "in {first}.",
        count=sum(x > 0.5 for x in chances),
        regions=len(chances),
        last=outcome.until,
        first=outcome.key_years[0],
    )


def section(outcome: Outcome) -> dict[str, Any]:
    strata = outcome.state.strata
    shocks = (
        None
        if outcome.ensemble is None
        else typical_shocks(drawing.pooled(outcome.state), strata.leaves)
    )
    leaves, larger = (
        [_region(outcome, x, shocks) for x in codes] for codes in (strata.leaves, strata.larger)
    )
    is_mapped = all(region["tile"] for region in leaves)
    columns = min(isqrt(len(leaves) - 1) + 1, 14)
    corner = np.min([region["tile"] for region in leaves], axis=0) if is_mapped else 0
    for index, region in enumerate(leaves):
        region["tile"] = (
            1 + np.array(region["tile"] if is_mapped else divmod(index, columns)) - corner
        )
    return {
        "leaves": leaves,
        "larger": larger,
        "columns": max(region["tile"][1] for region in leaves),
        "is_mapped": is_mapped,
        "shocks": None
        if shocks is None
        else {strata.name(x): row.tolist() for x, row in shocks.iterrows()},
        "sentences": [] if shocks is None else [shrinking_sentence(outcome)],
        "scores": [] if places.scores(outcome) is None else score_sentences(places.scores(outcome)),
    }
