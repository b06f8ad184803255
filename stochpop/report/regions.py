"""What the report says of the regions: a map, a table, each one's charts, and how they fared."""

from dataclasses import replace
from math import isqrt
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from markupsafe import Markup

from stochpop.inference import drawing
from stochpop.inference.scores import relative_errors
from stochpop.regions.fitting import summary as typical_shocks
from stochpop.report import svg
from stochpop.report.wording import amount, between, chance, source_line
from stochpop.results import places
from stochpop.results.outcome import Outcome
from stochpop.support.language import figure, percent, say, worded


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
    if shocks is not None:
        cells[2:2] = [
            (last.q10, between("population", last.q10, last.q90, short=True)),
        ]
        cells.append((shrinks, chance(shrinks)))
    return {
        "code": code,
        "name": section.name,
        "tile": section.tile,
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
            "In {last}, the middle estimate missed a region's share by {error} on average. "
            "Holding each "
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


def _maps(outcome: Outcome, leaves: list[dict[str, Any]]) -> dict[str, tuple[str, Markup]]:
    """By what they show: its name, and the map."""
    years, steps = {"first": outcome.key_years[0], "last": outcome.until}, np.linspace(-1, 1, 5)

    def signed(change: float) -> str:
        return say("{value}%", value=figure(round(change), "+.0f" if round(change) else ".0f"))

    def drawn(title: str, marks: list[tuple[float, str]], key: list[str]) -> Markup:
        tiles = [
            svg.Tile(x["code"], x["name"], x["tile"], *y, f"#region={quote(x['code'])}")
            for x, y in zip(leaves, marks, strict=True)
        ]
        return svg.tiles(
            tiles,
            title,
            list(zip(steps, key, strict=True)),
            source_line(replace(outcome, region=leaves[0]["code"])),
        )

    found, whole = {}, worded(outcome.region_name)
    if outcome.ensemble is not None:
        title = say(
            "{place}: chance of having fewer people in {last} than in {first}", place=whole, **years
        )
        marks = [(2 * x["shrinks"] - 1, _short(x["shrinks"])) for x in leaves]
        found["shrinking"] = (
            say("Chance of shrinking"),
            drawn(title, marks, [chance((x + 1) / 2) for x in steps]),
        )
    title = say(
        "{place}: expected change in population from {first} to {last}", place=whole, **years
    )
    marks = [
        (np.clip(-x["change"] / svg.FULL_COLOUR_PERCENT, -1, 1), signed(x["change"]))
        for x in leaves
    ]
    return found | {
        "growth": (
            say("Growth"),
            drawn(title, marks, [signed(-x * svg.FULL_COLOUR_PERCENT) for x in steps]),
        )
    }


def _short(probability: float) -> str:
    return (
        f"<{percent(1)}"
        if probability < 0.01
        else f">{percent(99)}"
        if probability > 0.99
        else chance(probability)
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
        "maps": _maps(outcome, leaves),
        "is_mapped": is_mapped,
        "shocks": None
        if shocks is None
        else {strata.name(x): row.tolist() for x, row in shocks.iterrows()},
        "sentences": [] if shocks is None else [shrinking_sentence(outcome)],
        "scores": [] if places.scores(outcome) is None else score_sentences(places.scores(outcome)),
    }
