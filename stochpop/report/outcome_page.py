"""The report of a projection, a forecast or a fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochpop.modelfile import parsing
from stochpop.report import (
    answers,
    explanations,
    explorer,
    fans,
    findings,
    html,
    premises,
    profiles,
    regions,
    revision,
    track_record,
    variants,
    views,
    world_record,
)
from stochpop.report.sketches import Sketch
from stochpop.report.wording import amount, event_text, label_of, source_line
from stochpop.results import caveats, events, other_scenarios, places
from stochpop.results.outcome import Outcome
from stochpop.results.revision import of_fit
from stochpop.scenario.priors import ranges
from stochpop.support.age_groups import AgeGroup
from stochpop.support.language import say
from stochpop.uncertainty.indicators import OF_PATHS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGEING = ("share_65_plus", "old_age_dependency")
_NATURAL = ("tfr", "births", "e0_male", "e0_female", "deaths", *OF_PATHS)
_MIGRATION = ("net_migration", "immigration", "emigration")
_FOREIGN = ("foreign_population", "share_foreign")


def _derived(outcome: Outcome) -> list[str]:
    """The parts of a count are left to the tables and the explorer."""
    return [name for name, x in outcome.state.derived.items() if x.part_of is None]


def _figures(outcome: Outcome) -> Iterator[tuple[str, Axes | Sketch]]:
    for name in ("population", *_AGEING, *_NATURAL, *_MIGRATION, *_FOREIGN, *_derived(outcome)):
        if len(outcome.indicator(name)):
            yield name, fans.fan_sketch(outcome, name)
    if outcome.ensemble is not None:
        yield from variants.figures(outcome)
        yield from views.figures(outcome)
        yield from explanations.figures(outcome)
    for year in sorted({outcome.key_years[1], outcome.until}):
        yield f"pyramid_{year}", fans.pyramid_sketch(outcome, year)
    if outcome.is_fit:
        from stochpop.report import fit_checks  # Matplotlib is slow to import

        yield from fit_checks.before_and_after(outcome)
        if (changes := of_fit(outcome)) is not None:
            yield (
                "revision",
                revision.figure(changes, say("Middle estimate now, less that before the fit")),
            )
        yield from fit_checks.predictive_checks(outcome.state.posterior.checks)


def _hypotheses(outcome: Outcome) -> dict[str, Any]:
    years = sorted({outcome.spec.base_year, *outcome.key_years[1:-1], outcome.until - 1})
    names = parsing.scenario(outcome.spec, outcome.state.scenario).hypotheses()
    central = {name: outcome.indicator(name)["central"] for name in names}
    rows = {
        label_of(x).title: [amount(x, values[y], short=True) for y in years]
        for x, values in central.items()
    }
    return {"years": years, "rows": rows}


def _sampling(outcome: Outcome) -> dict[str, Any]:
    posterior = outcome.state.posterior
    priors = {name: x for name, x in ranges(outcome.state.files).items() if x[0] < x[1]}
    stated = outcome.spec.priors.ranges()
    fitted = {name: np.quantile(x, [0.1, 0.9]) for name, x in posterior.parameters.items()}
    sizes = posterior.groups["posterior"].sizes
    return {
        "failed": bool(posterior.faults()),
        "verdict": findings.convergence(posterior),
        "chains": sizes["chain"],
        "samples": sizes["draw"],
        "history_years": posterior.constant("history_year")[[0, -1]],
        "diagnostics": list(posterior.diagnostics.itertuples()),
        "parameters": [(name, priors[name], fitted[name]) for name in priors if name in fitted],
        "fixed": {name: low for name, (low, high) in stated.items() if low == high},
        "pooled_until": outcome.spec.world.last_year,
        "track_record": track_record.sentences(outcome),
        "record": world_record.section(outcome),
        "variance": explanations.table(outcome),
        "own_priors": list(outcome.state.own_priors),
        "spreads": {x: by for x, by in outcome.spec.priors.spreads().items() if by != 1},
        "events": [
            (event_text(e, outcome.until, outcome.state.derived), p)
            for e, p in events.probabilities(outcome)
        ],
    }


def _fit(outcome: Outcome) -> dict[str, Any]:
    from stochpop.report import fit_checks

    rows = outcome.state.posterior.checks
    shown, count = fit_checks.surprises(rows)
    return {
        "change": fit_checks.change_sentence(outcome),
        "revision": None if (changes := of_fit(outcome)) is None else revision.sentence(changes),
        "rows": len(rows),
        "coverage": list(fit_checks.coverage(rows).itertuples()),
        "surprises": list(shown.itertuples()),
        "surprise_count": count,
    }


def computed(outcome: Outcome, ages: tuple[AgeGroup, ...]) -> dict[str, Any]:
    """The parts of the page that take the draws through the engine again."""
    sampling = None if outcome.ensemble is None else _sampling(outcome)
    data, summaries = explorer.data(outcome, ages)
    return {"explorer": data, "summaries": summaries, "sampling": sampling}


def start_figures(outcome: Outcome, formats: Sequence[str]) -> html.Pictures:
    return html.start_figures(_figures(outcome), source_line(outcome), formats)


def write(outcome: Outcome, folder: Path, figures: html.Pictures, parts: dict[str, Any]) -> None:
    html.write_page(
        "outcome.html",
        folder,
        regions=places.by_region(outcome) and regions.section(outcome),
        warnings=caveats.warnings(outcome),
        stand_ins=[*premises.of_recovery(outcome), *caveats.stand_ins(outcome)],
        left_out_scenarios=other_scenarios.left_out(outcome.state),
        premises=premises.of_user(outcome),
        effects=outcome.explained and explanations.totals(outcome),
        outcome=outcome,
        spec=outcome.spec,
        headlines=[answers.headline(outcome, x) for x in parts["summaries"]],
        region_record=profiles.track_record(parts["summaries"][-1]),
        region_stand_ins=outcome.spec.regions and caveats.of_indicator(outcome, "population", True),
        variants=variants.listing(outcome),
        views=views.rows(outcome),
        sentences=findings.sentences(outcome),
        summary=findings.summary(outcome),
        hypotheses=_hypotheses(outcome),
        fit=_fit(outcome) if outcome.is_fit else None,
        **parts,
        figures=figures(folder),  # last, since they may still be on their way
    )
