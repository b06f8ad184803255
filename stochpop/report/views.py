"""A forecast's views, and its fans with and without them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochpop.inference import drawing
from stochpop.report import fans, premises
from stochpop.report.sketches import FanSketch
from stochpop.report.wording import amount, between, label_of
from stochpop.results.outcome import Outcome
from stochpop.support.language import say, worded
from stochpop.support.memo import once

_DRAWS_WITHOUT, _YEARS_OF_HISTORY = 2000, 20


class ViewRow(NamedTuple):
    label: str
    subject: str
    cells: list[str]  # as stated, in this forecast, and without the views


def rows(outcome: Outcome) -> list[ViewRow]:
    if outcome.ensemble is None or outcome.ensemble.views is None:
        return []
    found = []
    for view, free in zip(outcome.state.conditions, outcome.ensemble.views.without, strict=True):
        label = label_of(view.indicator, outcome.state.derived)
        place = replace(outcome, region=view.region) if view.region else outcome
        cells = [(view.low, view.high), None, free]
        if view.last in place.indicator(view.indicator).index:
            means = view.mean_of(place.draws_by_name[view.indicator], outcome.spec.base_year)
            cells[1] = np.quantile(means, [0.1, 0.9])
        is_exact = [view.low == view.high] * 2 + [False]
        texts = [
            "" if x is None else amount(label, x[0]) if exact else between(label, *x)
            for x, exact in zip(cells, is_exact, strict=True)
        ]
        name = worded(outcome.spec.own_text(view.label))
        found.append(ViewRow(name, premises.subject(outcome, view), texts))
    return found


@once
def _without(outcome: Outcome) -> Outcome:
    assert outcome.ensemble is not None and outcome.seed is not None
    state, draws = (
        replace(outcome.state, conditions=()),
        min(outcome.ensemble.draws, _DRAWS_WITHOUT),
    )
    free = drawing.of_whole(state, len(state.years), draws, outcome.seed)
    return Outcome(state, outcome.spec.horizon, free, outcome.seed)


def figures(outcome: Outcome) -> Iterator[tuple[str, FanSketch]]:
    """Of the whole: its population, and each indicator that it has a view of."""
    if outcome.ensemble is None or outcome.ensemble.views is None:
        return
    viewed = (x.indicator for x in outcome.state.conditions if x.region is None)
    for name in dict.fromkeys(["population", *viewed]):
        years = outcome.spec.base_year - _YEARS_OF_HISTORY, outcome.until
        lines = _without(outcome).indicator(name).reindex(outcome.indicator(name).index)
        beside = lines, say("Likely range without the views")
        label = label_of(name, outcome.state.derived)
        title = say("{what}, with and without the views", what=label.title)
        yield f"views_{name}", fans.fan_sketch(outcome, name, years, beside)._replace(title=title)
