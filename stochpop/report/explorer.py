"""The data behind a report's interactive part: exact quantiles, and a sample of the draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stochpop.modelfile.parsing import CENTRAL
from stochpop.report import packing
from stochpop.report.wording import label_of
from stochpop.results import other_scenarios, past, places
from stochpop.results.outcome import Outcome
from stochpop.support import cluster
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.support.language import worded
from stochpop.uncertainty.indicators import FLOW_INDICATORS
from stochpop.uncertainty.quantiles import LEVELS

_VALUES = ["central", *LEVELS]
_OF_PYRAMIDS = ["q025", "q10", "q50", "q90", "q975"]
_DRAWS_OF_WHOLE, _AGES_OF_WHOLE = 2000, 500
# The regions share this many years of draws, so that the file stays small.
_REGIONAL_YEARS, _LEAST_DRAWS = 285_000, 100
# Of indicators and of ages, in sds.
_STEPS_OF_WHOLE, _STEPS_OF_REGIONS = (0.04, 0.15), (0.1, 0.5)
_PYRAMID_BITS, _CENTRAL_BITS = 11, 15


def _by_year(outcome: Outcome, table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """`[indicator, value, year]`, with NaN where a year has no flows."""
    found = np.full((len(names), len(_VALUES), len(outcome.years)), np.nan)
    rows, years = pd.Index(names).get_indexer(table["indicator"]), table["year"] - outcome.years[0]
    found[rows, :, years] = table[_VALUES].to_numpy()
    return found


def _observed(outcome: Outcome) -> dict[str, list]:
    """By indicator, each series as its name, years and values. The latest comes first."""
    found: dict[str, dict[str, dict]] = {}
    rows = outcome.observed
    rows = rows[np.isfinite(rows["value"]) & (rows["year"] <= outcome.until)].sort_values("year")
    columns = (rows[x].tolist() for x in ("indicator", "series", "year", "value"))
    for name, series, year, value in zip(*columns, strict=True):
        found.setdefault(name, {}).setdefault(series, {})[year] = float(f"{value:.8g}")
    return {
        name: [(x, [*y], [*y.values()]) for x, y in sorted(one.items(), key=lambda z: -max(z[1]))]
        for name, one in found.items()
    }


def _samples(outcome: Outcome, names: list[str]) -> dict[str, Any]:
    assert outcome.ensemble is not None
    count, by_age, steps = _DRAWS_OF_WHOLE, _AGES_OF_WHOLE, _STEPS_OF_WHOLE
    if outcome.region is not None:
        years = len(outcome.years) * len(outcome.state.strata.codes)
        count = int(np.clip(_REGIONAL_YEARS // years, _LEAST_DRAWS, _DRAWS_OF_WHOLE))
        by_age, steps = min(count, _AGES_OF_WHOLE), _STEPS_OF_REGIONS
    # A copy of a region's outcome, so that all the regions' draws are not kept.
    by_name = (outcome if outcome.region is None else replace(outcome)).draws_by_name
    draws = np.stack([by_name[name][:count] for name in names], axis=-1)
    found = {"draws": packing.sample(draws, steps[0])}
    if outcome.region in outcome.state.strata.larger:
        return found  # the page sums its parts' ages
    people = [
        x.astype(np.float32) if outcome.region is None else x[:, 0] + x[:, 1]
        for x in outcome.place.populations(by_age)
    ]
    cells = np.stack(people, axis=1).reshape(len(people[0]), len(people), -1)
    return found | {"ages": packing.sample(cells, steps[1], True)}


def _place(whole: Outcome, code: str | None) -> dict[str, Any]:
    outcome = whole if code is None else places.by_region(whole)[code].outcome
    table = outcome.indicators
    names = list(table["indicator"].unique())
    lines = np.full(
        (len(other_scenarios.names(whole.state)), len(names), len(outcome.years)), np.nan
    )
    for scenario, own in zip(other_scenarios.names(whole.state), lines, strict=True):
        for name, values in outcome.lines(scenario).items():
            if name in names:
                count = len(outcome.years) - (name in FLOW_INDICATORS)
                own[names.index(name), :count] = values[:count]
    earlier = past.pyramids(outcome.state, code)
    found = {
        "code": outcome.code,
        "indicators": names,
        "observed": _observed(outcome),
        "pastYears": list(map(int, earlier)),
        "past": packing.numbers(list(earlier.values()), _CENTRAL_BITS),
    }
    if code in (strata := outcome.state.strata).larger:
        found["parts"] = [strata.leaves[at] for at in strata.leaves_in(code)]
        if len(found["parts"]) == 1:
            return found  # the page takes the rest from that part
    found |= {
        "table": packing.numbers(_by_year(outcome, table, names)),
        "scenarios": packing.numbers(lines, _CENTRAL_BITS),
        "pyramids": packing.numbers(outcome.pyramids, _CENTRAL_BITS),
    }
    if outcome.ensemble is None:
        return found
    bands = outcome.population[_OF_PYRAMIDS].to_numpy().T
    bands = bands.reshape(len(bands), -1, len(SEXES), OPEN_AGE + 1)
    return found | {"bands": packing.numbers(bands, _PYRAMID_BITS)} | _samples(outcome, names)


def data(outcome: Outcome) -> dict[str, Any]:
    codes, strata = [None, *places.by_region(outcome)], outcome.state.strata
    found = list(cluster.spread(_place, outcome, codes))
    for code, place in zip(codes, found, strict=True):
        place["name"] = worded(outcome.spec.region_name) if code is None else strata.name(code)
        place["isLarger"] = code in strata.larger
    labels = {
        name: label_of(name, outcome.state.derived, outcome.spec.reference_day)._asdict()
        for name in dict.fromkeys(x for place in found for x in place["indicators"])
    }
    described = {x: y.description for x, y in outcome.state.files.variants.items()}
    described[CENTRAL] = outcome.spec.central_label
    return {
        "years": outcome.years.tolist(),
        "year": outcome.key_years[1],
        "central": worded(outcome.central_label),
        "labels": labels,
        "flows": [x for x in labels if x in FLOW_INDICATORS],
        "scenarios": [(x, worded(described[x])) for x in other_scenarios.names(outcome.state)],
        "places": found,
    }
