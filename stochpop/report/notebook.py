"""What a notebook shows of a model or a result."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from stochpop.inference.state import ModelState
from stochpop.modelfile.parsing import CENTRAL
from stochpop.report import findings, premises
from stochpop.results import caveats
from stochpop.results.outcome import Outcome
from stochpop.scenario.schedules import base_population


def summary(title: str, lines: Iterable[object], table: pd.DataFrame | None = None) -> str:
    items = "".join(f"<li>{escape(str(line))}</li>" for line in lines)
    rows = "" if table is None else table.to_html(border=0, na_rep="")
    # A notebook would read the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore"><b>{escape(title)}</b><ul>{items}</ul>{rows}</div>'


def of_model(state: ModelState) -> str:
    """It computes nothing, so that showing a model is quick."""
    spec, fitted = state.spec, len(state.observations) + len(state.regional_observations)
    people = base_population(state.files).sum()
    lines = [
        f"{people:,.0f} people on {spec.start}, projected to {spec.horizon}.",
        f"Fertility: {spec.fertility.method}. Mortality: {spec.mortality.method}. "
        f"Migration: {spec.migration.method}.",
    ]
    lines += [f"{len(state.strata.leaves)} regions."] * (spec.regions is not None)
    lines += [f"Fitted to {fitted:,} observations."] * bool(fitted)
    lines += [f"Fitted with your likelihood of {', '.join(x.sites)}." for x in state.likelihoods]
    lines += [f"Centred on the scenario {state.scenario}."] * (state.scenario != CENTRAL)
    lines += [f"Given {condition}." for condition in state.conditions]
    lines += [f"Scenarios: {', '.join(state.files.variants)}."] * bool(state.files.variants)
    return summary(f"{state.files.name}: {spec.title}", lines)


def of_outcome(outcome: Outcome) -> str:
    found, what = findings.summary(outcome), str(outcome.central_label)
    if outcome.ensemble is not None:
        what = findings.what_is_shown(outcome.ensemble.draws)
    rows = {
        title: [cell.value + f" ({cell.band})" * bool(cell.band) for cell in cells]
        for title, cells in found.rows.items()
    }
    lines = [*caveats.warnings(outcome), *premises.sentences(outcome), *findings.sentences(outcome)]
    lines.append(f"Stand-ins and limits, in .notes: {len(caveats.stand_ins(outcome))}.")
    table = pd.DataFrame.from_dict(rows, "index", columns=found.years)
    return summary(f"{outcome.region_name}: {what}", lines, table)
