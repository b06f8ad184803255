"""The report of a town or a region: its answers first, and then the places inside it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from stochpop.modelfile import housing
from stochpop.modelfile.towns import positions
from stochpop.report import answers, fans, findings, html, premises, profiles, svg
from stochpop.report.profiles import LOW, MIDDLE, Profile, likely, people
from stochpop.report.sketches import Sketch
from stochpop.report.wording import chance, exact, source_line
from stochpop.results import caveats, places, towns
from stochpop.results.outcome import Outcome
from stochpop.results.towns import CHILDREN, OLD
from stochpop.support import progress
from stochpop.support.age_groups import AgeGroup
from stochpop.support.folders import REPORT
from stochpop.support.language import figure, say

PAGES = "places"


def subject(outcome: Outcome) -> Outcome:
    """The place that the report opens on."""
    named = outcome.spec.towns and outcome.spec.towns.report_on
    if outcome.region or not named or (code := outcome.state.places.code_of(named)) == outcome.code:
        return outcome
    return replace(outcome, region=code, with_parts=True)


def profile(outcome: Outcome, code: str, ages: tuple[AgeGroup, ...]) -> Profile:
    known = outcome.state.places
    if code not in known.towns:
        return profiles.of_region(
            outcome if code == outcome.code else places.by_region(outcome)[code].outcome
        )
    one = towns.summaries(outcome, ages).of(known.towns[code].parent)
    return next(x for x in profiles.of_towns(outcome, one) if x.code == code)


def _section(outcome: Outcome, place: Profile, without: Profile | None) -> dict[str, Any]:
    """`without` is the same town without its housing plan."""
    years, titles = outcome.key_years, answers.titles()
    found: dict[str, Any] = answers.headline(outcome, place) | {
        "record": profiles.track_record(place) if place.code != outcome.spec.region else "",
        "charts": [
            (titles[x], svg.fan(place, x, titles[x], without))
            for x in ("population", CHILDREN, OLD)
        ],
        "plan": None,
    }
    if without is not None:
        rows = titles | answers.stages()
        found["plan"] = {
            "projects": [
                _project(x) for x in housing.of_files(outcome.state.files) if x.town == place.code
            ],
            "rows": {
                title: [answers.cells(outcome, y, x, years[-1:])[0] for y in (without, place)]
                + [
                    (
                        figure(
                            round(place.then(x)[MIDDLE]) - round(without.then(x)[MIDDLE]), "+,.0f"
                        ),
                        "",
                    )
                ]
                for x, title in rows.items()
            },
            "shrinks": without.shrinks,
            "has_defaults": any(
                x.assumed for x in housing.of_files(outcome.state.files) if x.town == place.code
            ),
        }
    return found


def _project(row: housing.Project) -> list[str]:
    def ends(pair: tuple[float, float]) -> str:
        low, high = map(exact, pair)
        return low if low == high else say("{low} to {high}", low=low, high=high)

    when = "-".join(map(str, dict.fromkeys(row.years)))
    ranges = row.built_percent, row.people_per_dwelling, row.newcomers_percent
    names = {
        "young families": say("Young families"),
        "mixed": say("All ages"),
        "students": say("Students"),
        "retired": say("Retired people"),
    }
    said = zip([*map(ends, ranges), names.get(row.ages, row.ages)], housing.DEFAULTS, strict=True)
    return [when, exact(row.dwellings), *(x + "*" * (column in row.assumed) for x, column in said)]


def _shade(place: Profile) -> float:
    if place.has_bands:
        return 2 * place.shrinks - 1
    return float(np.clip(-place.change_percent / svg.FULL_COLOUR_PERCENT, -1, 1))


def _listing(outcome: Outcome, inside: list[Profile], addresses: dict[str, str]) -> dict[str, Any]:
    """Ranked by growth, and on a map if their positions are known."""
    rows = []
    for place in sorted(inside, key=lambda x: -x.change_percent):
        then, old = place.then(), place.then("share_65_plus")[MIDDLE]
        cells = [
            (place.now(), people(place.now())),
            (then[MIDDLE], people(then[MIDDLE])),
            *[(then[LOW], likely(then))] * place.has_bands,
            (place.change_percent, figure(round(place.change_percent) + 0.0, "+.0f")),
            (old, figure(old, ".0f")),
            *([(place.shrinks, chance(place.shrinks))] if place.has_bands else []),
        ]
        rows.append({"name": place.name, "address": addresses[place.code], "cells": cells})
    found = {
        "rows": rows,
        "are_towns": inside[0].is_town,
        "shrinking": sum(x.shrinks > 0.5 for x in inside),
    }
    return found | _map(outcome, inside, addresses)


def _map(outcome: Outcome, inside: list[Profile], addresses: dict[str, str]) -> dict[str, Any]:
    """Towns lie where they are. Regions are tiles, whose drawing has its own key."""
    known, has_bands = outcome.state.places, inside[0].has_bands
    title = say("Chance of shrinking") if has_bands else say("Change, %")
    key = [
        (
            x,
            chance((x + 1) / 2)
            if has_bands
            else figure(-x * svg.FULL_COLOUR_PERCENT + 0.0, "+.0f"),
        )
        for x in np.linspace(-1, 1, 5)
    ]
    if not inside[0].is_town:
        tiles = [known.regions[x.code].tile for x in inside]
        if len(tiles) < 3 or None in tiles:
            return {"map": None}
        where = 1 + np.array(tiles) - np.min(np.array(tiles), axis=0)
        marked = [
            svg.Tile(x.code, x.name, at, _shade(x), _mark(x), addresses[x.code])
            for x, at in zip(inside, where, strict=True)
        ]
        return {"map": svg.tiles(marked, title, key, source_line(outcome))}
    marks = [
        svg.Mark(xy[0], xy[1], x.now(), _shade(x), addresses[x.code], x.name, _mark(x))
        for x, xy in zip(inside, positions([known.towns[x.code] for x in inside]), strict=True)
        if np.isfinite(xy).all()
    ]
    return {
        "map": svg.dots(marks, say("Map")) if len(marks) > max(2, len(inside) / 2) else None,
        "unmapped": len(inside) - len(marks),
        "key": [(svg.colour(x), text) for x, text in key],
    }


def _mark(place: Profile) -> str:
    return chance(place.shrinks) if place.has_bands else figure(place.change_percent, "+.0f")


def _figures(outcome: Outcome) -> Iterator[tuple[str, Sketch]]:
    yield "population", fans.fan_sketch(outcome, "population")
    yield f"pyramid_{outcome.until}", fans.pyramid_sketch(outcome, outcome.until)


class _Site:
    """The first page, and one more for each place below it that has towns."""

    def __init__(self, outcome: Outcome, ages: tuple[AgeGroup, ...]) -> None:
        self.outcome, self.ages, self.top = outcome, ages, subject(outcome)
        known = outcome.state.places
        below = [x for x in towns.chosen(outcome) if self.top.code in known.lineage(x)[1:]]
        names = [re.sub(r"[^A-Za-z0-9]+", "-", x).lower() for x in below]
        self.files = {
            code: (name if names.count(name) == 1 else f"{name}-{at}") + ".html"
            for at, (code, name) in enumerate(zip(below, names, strict=True))
        }
        self.planned = {x.town for x in housing.of_files(outcome.state.files)}
        own = outcome.spec.towns.sources if outcome.spec.towns else []
        self.shared = {
            "outcome": outcome,
            "warnings": [*caveats.warnings(outcome), *_faults(outcome)],
            "premises": premises.sentences(outcome),
            "conditions": premises.of_user(outcome),
            "stand_ins": caveats.stand_ins(outcome),
            "sources": [*outcome.spec.sources, *own],
        }

    def section(self, place: Profile) -> dict[str, Any]:
        without = None
        if place.code in self.planned:
            parent = self.outcome.state.places.towns[place.code].parent
            one = towns.without_plans(self.outcome, parent, [place.code])
            without = next(profiles.of_towns(self.outcome, one))
        return _section(self.outcome, place, without)

    def write(self, code: str, path: Path, figures: dict[str, html.Picture]) -> None:
        outcome, known, is_top = self.outcome, self.outcome.state.places, code == self.top.code
        regions = (
            [profile(outcome, x, self.ages) for x in self.top.regions_inside] if is_top else []
        )
        leaves = [x for x in regions if x.code in outcome.state.strata.leaves]
        lists = [leaves, [x for x in regions if x.code not in outcome.state.strata.leaves]]
        if code in towns.chosen(outcome):
            lists.insert(
                0, list(profiles.of_towns(outcome, towns.summaries(outcome, self.ages).of(code)))
            )
        inside = [x for some in lists for x in some]
        addresses = {
            x.code: f"{PAGES}/" * is_top + self.files[x.code]
            if x.code in self.files
            else f"#{quote(x.code)}"
            for x in inside
        }
        html.write_page(
            "place.html",
            path.parent,
            path.name,
            main=self.section(profile(outcome, code, self.ages)),
            around=[known.name(x) for x in known.lineage(code)[1:]],
            home=None if is_top else (f"../{REPORT}", known.name(self.top.code)),
            listings=[_listing(outcome, x, addresses) for x in lists if x],
            sections=(self.section(x) for x in inside if x.code not in self.files),
            figures=figures,
            **self.shared,
        )


def _faults(outcome: Outcome) -> list[str]:
    posterior = outcome.ensemble and outcome.state.posterior
    return [findings.convergence(posterior)] if posterior and posterior.faults() else []


def write(
    outcome: Outcome, ages: tuple[AgeGroup, ...], folder: Path, formats: Sequence[str]
) -> None:
    site = _Site(outcome, ages)
    site.write(
        site.top.code,
        folder / REPORT,
        html.save_figures(_figures(site.top), folder, formats=formats),
    )
    for done, (code, name) in enumerate(site.files.items()):
        progress.report("Writing the pages", done, len(site.files))
        (folder / PAGES).mkdir(exist_ok=True)
        site.write(code, folder / PAGES / name, {})
