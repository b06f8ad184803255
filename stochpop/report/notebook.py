"""What a notebook shows of a model or a result."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from stochpop.inference.state import ModelState
from stochpop.report import findings
from stochpop.results.outcome import Outcome


def summary(title: str, lines: Iterable[object], table: pd.DataFrame | None = None) -> str:
    items = "".join(f"<li>{escape(str(line))}</li>" for line in lines)
    rows = "" if table is None else table.to_html(border=0, na_rep="")
    # A notebook would read the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore"><b>{escape(title)}</b><ul>{items}</ul>{rows}</div>'


def of_model(state: ModelState) -> str:
    """It computes nothing, so that showing a model is quick."""
    spec, fitted = state.spec, len(state.observations) + len(state.regional_observations)
    lines = [
        f"{state.base_population.sum():,.0f} people on {spec.start}, projected to {spec.horizon}.",
        f"Fertility: {spec.fertility.method}. Mortality: {spec.mortality.method}. "
        f"Migration: {spec.migration.method}.",
    ]
    lines += [f"{len(state.hierarchy.leaves)} regions."] * (spec.regions is not None)
    lines += [f"Fitted to {fitted:,} observations."] * bool(fitted)
    lines += [f"Given {condition}." for condition in state.conditions]
    lines += [f"Scenarios: {', '.join(state.files.variants)}."] * bool(state.files.variants)
    return summary(f"{state.files.name}: {spec.title}", lines)


def of_outcome(outcome: Outcome) -> str:
    found, what = findings.summary(outcome), str(outcome.central_label)
    if outcome.ensemble is not None:
        what = f"median and 80% band of {outcome.ensemble.draws:,} draws"
    rows = {
        title: [cell.value + f" ({cell.band})" * bool(cell.band) for cell in cells]
        for title, cells in found.rows.items()
    }
    lines = [*outcome.warnings(), *findings.premises(outcome), *findings.sentences(outcome)]
    lines.append(f"Stand-ins and limits, in .notes: {len(outcome.stand_ins())}.")
    table = pd.DataFrame.from_dict(rows, "index", columns=found.years)
    return summary(f"{outcome.region_name}: {what}", lines, table)
