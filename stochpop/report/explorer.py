"""The data behind a report's interactive part: exact quantiles, and a sample of the draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochpop.modelfile.parsing import CENTRAL
from stochpop.report import packing, profiles
from stochpop.report.profiles import Profile
from stochpop.report.wording import label_of, past_series, source_line
from stochpop.results import caveats, other_scenarios, past, places
from stochpop.results.outcome import Outcome
from stochpop.support import cluster
from stochpop.support.age_groups import AgeGroup
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.language import scenario_name, worded
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.quantiles import LEVELS

_VALUES = ["central", *LEVELS]
_OF_PYRAMIDS = ["q025", "q10", "q50", "q90", "q975"]
_MOST_DRAWS, _DRAWS_OF_WHOLE = 10_000, 2000
# The regions share this many years of draws, so that the file stays small.
_REGIONAL_YEARS, _LEAST_DRAWS = 285_000, 100
# In sds: of an indicator whose probabilities the report states, and of the others.
_FINE_STEP, _STEP_OF_WHOLE, _STEP_OF_REGIONS = 0.025, 0.04, 0.1
_PATTERNS_OF_WHOLE, _PATTERNS_OF_REGIONS = 12, 7
_PYRAMID_BITS, _CENTRAL_BITS = 11, 15


def _by_year(outcome: Outcome, table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """`[indicator, value, year]`, with NaN where a year has no flows."""
    found = np.full((len(names), len(_VALUES), len(outcome.years)), np.nan)
    rows, years = pd.Index(names).get_indexer(table["indicator"]), table["year"] - outcome.years[0]
    found[rows, :, years] = table[_VALUES].to_numpy()
    return found


def _observed(outcome: Outcome) -> dict[str, list]:
    """By indicator, each past series as its label, years and values."""
    rows = outcome.observed
    rows = rows[np.isfinite(rows["value"]) & (rows["year"] <= outcome.until)]
    return {
        str(name): [
            (label, x.index.tolist(), [float(f"{y:.8g}") for y in x])
            for label, x in past_series(own)
        ]
        for name, own in rows.groupby("indicator")
    }


def _sample_size(outcome: Outcome) -> int:
    if outcome.region is None:
        return _DRAWS_OF_WHOLE
    years = len(outcome.years) * len(outcome.state.strata.codes)
    return int(np.clip(_REGIONAL_YEARS // years, _LEAST_DRAWS, _DRAWS_OF_WHOLE))


def _samples(outcome: Outcome, names: list[str]) -> dict[str, Any]:
    """The indicators whose probabilities the report states have all their draws."""
    count, step = _sample_size(outcome), _STEP_OF_WHOLE
    stated = {"population", "share_65_plus", *(x.indicator for x in outcome.spec.events)}
    if outcome.region is not None:
        step, stated = _STEP_OF_REGIONS, {"population"}
    # A copy of a region's outcome, so that all the regions' draws are not kept.
    by_name = (outcome if outcome.region is None else replace(outcome)).draws_by_name
    return {
        name: packing.sample(
            packing.standing_for_all(by_name[name], _MOST_DRAWS if name in stated else count)[
                ..., None
            ],
            _FINE_STEP if name in stated else step,
        )
        for name in names
    }


def _pyramids(outcome: Outcome, years: Iterator[np.ndarray]) -> dict[str, Any]:
    patterns = _PATTERNS_OF_WHOLE if outcome.region is None else _PATTERNS_OF_REGIONS
    count = min(2 * _sample_size(outcome), _DRAWS_OF_WHOLE)
    return packing.pyramids((x[:_MOST_DRAWS] for x in years), patterns, count)


def _place(
    whole: Outcome, code: str | None, ages: Sequence[AgeGroup]
) -> tuple[dict[str, Any], Profile]:
    outcome = whole if code is None else places.by_region(whole)[code].outcome
    table, scenarios = outcome.indicators, other_scenarios.names(whole.state)
    names, strata = list(table["indicator"].unique()), outcome.state.strata
    inside, packed = strata.leaves_in(code) if code in strata.larger else [], {}
    if len(inside) == 1:
        profile = profiles.of_region(outcome, ages)
    else:
        profile = profiles.of_region(outcome, ages, lambda x: packed.update(_pyramids(outcome, x)))
    earlier = past.pyramids(outcome.state, code)
    earlier.pop(outcome.spec.base_year, None)  # it may be an estimate, and the fan starts on it
    found = {
        "code": outcome.code,
        "name": profile.name,
        "indicators": names,
        "observed": _observed(outcome),
        "pastYears": list(map(int, earlier)),
        "past": packing.numbers(list(earlier.values()), _CENTRAL_BITS),
        "isLarger": code in strata.larger,
    }
    if len(inside) == 1:
        return found | {"sameAs": strata.leaves[inside[0]]}, profile
    lines = np.full((len(scenarios), len(names), len(outcome.years)), np.nan)
    for scenario, own in zip(scenarios, lines, strict=True):
        for name, values in outcome.lines(scenario).items():
            if name in names:
                count = len(outcome.years) - (name in FLOW_INDICATORS)
                own[names.index(name), :count] = values[:count]
    # Beside the central pyramid they change smoothly with age, which packs well.
    others = [(outcome.pyramids_of(x) + 1) / (outcome.pyramids + 1) for x in scenarios]
    found |= {
        "table": packing.numbers(_by_year(outcome, table, names)),
        "scenarios": packing.numbers(lines, _CENTRAL_BITS),
        "pyramids": packing.numbers(outcome.pyramids, _CENTRAL_BITS),
        "scenarioPyramids": packing.numbers(others, 9),
    }
    if outcome.ensemble is None:
        return found, profile
    bands = outcome.population[_OF_PYRAMIDS].to_numpy().T
    bands = bands.reshape(len(bands), -1, len(SEXES), OPEN_AGE + 1)
    groups = [profile.bands[x].T for x in profiles.group_names(ages)]
    found |= {"bands": packing.numbers(bands, _PYRAMID_BITS), "groups": packing.numbers(groups, 18)}
    return found | {"draws": _samples(outcome, names), "ages": packed}, profile


def data(outcome: Outcome, ages: Sequence[AgeGroup]) -> tuple[dict[str, Any], list[Profile]]:
    """For the script, and for the page: the whole first, and then its regions."""
    codes = [None, *places.by_region(outcome)]
    found, summaries = zip(*cluster.spread(partial(_place, ages=ages), outcome, codes), strict=True)
    labels = {
        name: label_of(name, outcome.state.derived, outcome.spec.reference_day)._asdict()
        for name in dict.fromkeys(x for place in found for x in place["indicators"])
    }
    described = {x: y.description for x, y in outcome.state.files.variants.items()}
    described[CENTRAL] = outcome.spec.central_label
    for name, label in labels.items():
        label["standIns"] = {
            kind: list(map(worded, caveats.of_indicator(outcome, name, is_of_region)))
            for kind, is_of_region in (("whole", False), ("region", True))
        }
    return {
        "years": outcome.years.tolist(),
        "first": outcome.key_years[0],
        "central": worded(outcome.line_label),
        "source": source_line(outcome),
        "regionalSource": source_line(replace(outcome, region=codes[-1])),
        "labels": labels,
        "flows": [x for x in labels if x in FLOW_INDICATORS],
        "groups": profiles.group_names(ages),
        "scenarios": [
            (scenario_name(x), worded(described[x])) for x in other_scenarios.names(outcome.state)
        ],
        "places": found,
    }, list(summaries)
