"""What was observed of a place, for figures to set before its forecast."""

import numpy as np
import pandas as pd

from stochpop.data import graduation, implied, observed
from stochpop.data.observed import Observation, latest_series, with_fallback
from stochpop.engine.projection import of_both_sexes
from stochpop.inference import drawing, towns
from stochpop.inference.state import ModelState
from stochpop.modelfile import supplies
from stochpop.modelfile.derived import RETIREMENT, Derived
from stochpop.modelfile.files import ModelFiles
from stochpop.scenario import recorded
from stochpop.scenario.derived import Weighing
from stochpop.scenario.schedules import base_population
from stochpop.support import cache
from stochpop.support.age_groups import AgeGroup
from stochpop.support.axes import SEXES
from stochpop.support.memo import once
from stochpop.towns import records
from stochpop.uncertainty.indicators import FLOW_INDICATORS

_COLUMNS = list(Observation._fields[:4])


@once
def _of_regions(files: ModelFiles) -> dict[str, tuple[dict[int, np.ndarray], list[Observation]]]:
    """By region: its pyramids, and their indicators."""

    def compute() -> dict:
        parts, found = supplies.parts_of(files), {}
        strata = parts.strata
        for code in (*strata.codes, strata.whole):
            inside = slice(None) if code == strata.whole else strata.leaves_in(code)
            sums = {year: x[inside].sum(axis=0) for year, x in parts.known_pyramids.items()}
            known = {year: x for year, x in sums.items() if not np.isnan(x).any()}
            found[code] = known, implied.structures_of(known)
        return found

    return cache.by_key("regional-past", files.fingerprint, compute)


@once
def _of_history(files: ModelFiles) -> dict[int, np.ndarray]:
    return graduation.pyramids(recorded.rows(files))


def pyramids(state: ModelState, region: str | None) -> dict[int, np.ndarray]:
    """`[sex, age]` by year."""
    if region in state.places.towns:
        return {}
    if region is not None:
        return dict(_of_regions(state.files)[region][0])
    later = graduation.pyramids(state.observations) if state.is_fitted else {}
    summed = _of_regions(state.files)[state.spec.region][0] if state.spec.regions else {}
    known = (
        {x: y for x, y in summed.items() if x < state.spec.base_year}
        | _of_history(state.files)
        | {state.spec.base_year: base_population(state.files)}
        | later
    )
    return dict(sorted(known.items()))


def indicators(state: ModelState, region: str | None) -> pd.DataFrame:
    """Rows of `Observation`, with `is_estimate` where the data do not state the value."""
    rows, base_year = _indicators(state, region), state.spec.base_year
    if region in state.places.towns:
        return rows.assign(is_estimate=False)
    stated = set()
    if not region:
        table = recorded.rows(state.files)
        table = pd.concat([table, state.observations]) if len(state.observations) else table
        stated = {x[:2] for x in observed.stated_in(table)}
    is_stated = [x in stated for x in zip(rows["indicator"], rows["year"], strict=True)]
    # Sums of counted ages are observed too, but a base population is often made to fit.
    is_count = ~rows["indicator"].isin(FLOW_INDICATORS) & (rows["year"] != base_year)
    return rows.assign(is_estimate=~(is_count | np.array(is_stated, bool)))


def _indicators(state: ModelState, region: str | None) -> pd.DataFrame:
    """Of a region, there are only those of its population."""
    if region in state.places.towns:
        return _of_town(state, str(region))
    rows = _of_age_groups(state, pyramids(state, region))
    if region is None:
        male, female = (latest_series(state.observed, f"e0_{sex}")["value"] for sex in SEXES)
        both = of_both_sexes(male, female, state.spec.fertility.male_share_of_births).dropna()
        rows += [Observation("e0", year, "", value) for year, value in both.items()]
        rows += [
            x for x in implied.structures_of(pyramids(state, None)) if x.indicator != "population"
        ]
        return with_fallback(state.observed, rows)
    people = supplies.populations(state.files)
    if len(state.regional_observations):
        people = drawing.fitted_parts(state).population.combine_first(people)[people.columns]
    total = people.iloc[:, state.strata.leaves_in(region)].dropna().sum(axis=1)
    rows += [x for x in _of_regions(state.files)[region][1] if x.indicator != "population"]
    rows += [Observation("population", year, "", value) for year, value in total.items()]
    return pd.DataFrame(rows)[_COLUMNS]


def of_age_group(state: ModelState, region: str | None, group: AgeGroup) -> pd.DataFrame:
    """As `indicators`, of the years before the base year. The old may be known as a share too."""
    known = pyramids(state, region)
    found = {x: y[:, group.first : group.last + 1].sum() for x, y in known.items()}
    if str(group) == "65+":
        rows = indicators(state, region)
        share, people = (latest_series(rows, x)["value"] for x in ("share_65_plus", "population"))
        found = (share * people / 100).dropna().to_dict() | found
    found.pop(state.spec.base_year, None)
    return pd.DataFrame({"year": list(found), "value": list(found.values())}).assign(
        series="", is_estimate=False
    )


def _of_town(state: ModelState, code: str) -> pd.DataFrame:
    """Its counts as they were given, with each series apart."""
    rows = towns.all_rows(state.files)
    rows = rows[(rows["region"] == code) & towns.is_usable(rows, state.spec.base_year)]
    found = []
    for series, own in rows.groupby("series"):
        given = records.of_towns(own, [code], state.spec.base_year)
        counts = {"population": given.people, "births": given.births, "deaths": given.deaths}
        for name, values in counts.items():
            pairs = zip(given.years, values[0], strict=True)
            found += [Observation(name, x, series, y) for x, y in pairs if np.isfinite(y)]
    return pd.DataFrame(found)[_COLUMNS]


def _of_age_groups(state: ModelState, known: dict[int, np.ndarray]) -> list[Observation]:
    """Weights and retirement ages are not those of the past, so only plain groups have one."""
    plain: dict[str, Derived] = {}
    for name, x in state.derived.items():
        is_plain = x.weights is None and RETIREMENT not in (x.from_age, x.below_age)
        if is_plain and set(x.ratio or ()) <= {*plain, "population"}:
            plain[name] = x
    people = np.array(list(known.values())) + 1e-12
    found = Weighing.of(plain, np.array(list(known)), state.spec.retirement_age).of_one(people, {})
    return [
        Observation(x, year, "", y[at]) for x, y in found.items() for at, year in enumerate(known)
    ]
