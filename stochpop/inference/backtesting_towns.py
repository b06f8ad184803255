"""Towns from past origins, under the forecast that their parents would then have had."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stochpop.data import table as tables
from stochpop.data.given import GivenTables
from stochpop.data.table import Table, known_at
from stochpop.inference import drawing, scores, towns, within
from stochpop.inference.backtesting import BacktestRun, RegionScores
from stochpop.inference.backtesting_regions import as_it_was
from stochpop.inference.past_forecast import PastForecast
from stochpop.inference.state import ModelState
from stochpop.modelfile import parsing
from stochpop.modelfile.places import Places
from stochpop.modelfile.towns import Town, positions
from stochpop.support import cache, progress
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note, some_of
from stochpop.support.runtime import concurrent_map, double_precision
from stochpop.towns import baselines, boundaries, cohorts, records
from stochpop.towns.draws import ROWS, FamilyDraws
from stochpop.towns.pyramids import AGES
from stochpop.towns.records import AgeCounts, Records, size_class

BASELINES = ("constant_share", "damped_trend", "hamilton_perry")
_GROUPS = {
    "population": AGES >= 0,
    "population_6_15": (AGES >= 6) & (AGES <= 15),
    "population_80_plus": AGES >= 80,
}
_WEIGHTS = cohorts.both_sexes(np.array(list(_GROUPS.values()), float)).T


def share_errors(table: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """By baseline: the mean error of the median and of that baseline, in percent of the share."""
    rows, found = table[(table["indicator"] == "population_share") & (table["observed"] > 0)], {}
    for name in BASELINES:
        if len(both := rows.dropna(subset=name)):
            errors = (100 * (both[x] / both["observed"] - 1).abs().mean() for x in ("q50", name))
            found[name] = next(errors), next(errors)
    return found


@double_precision
def run(
    done: BacktestRun,
    given: GivenTables,
    of_towns: GivenTables,
    whole: str | None,
    origins: Sequence[int],
    regions: Sequence[str] | None,
) -> None:
    """`regions` are the towns to score, or their parents."""
    rows = tables.combine(of_towns.tables)
    tables.refuse(rows[rows["region"] == ""], "names no town.")
    last = int(rows["year"][rows["measure"] == "population"].to_numpy().max(initial=0))
    for origin in origins:
        if origin >= last:
            raise StochpopError(
                f"Nothing can be scored from {origin}: the towns' populations end in {last}."
            )
        progress.report(f"Origin {origin}: building the model", 0, 1)
        forecast = PastForecast(
            whole or "the parent", origin, {}, min(done.horizon, last - origin), 0, 0
        )
        with cache.bypassed():
            parents = as_it_was(given, forecast, whole)
            listed = _listed(rows, parents.places)
            then = rows[known_at(rows, origin)]
            counted = set(then["region"][then["measure"] == "population"])
            if not counted:
                raise StochpopError(f"The towns' data begin after the origin {origin}.")
            state = _with_towns(parents, then, {x: y for x, y in listed.items() if x in counted})
            drawn = drawing.ensemble(state, forecast.horizon, done.draws, done.seed, done.scheduler)
            chosen, found = _chosen(state.places, regions), list[pd.DataFrame]()
            for at, (parent, codes) in enumerate(chosen.items()):
                progress.report(f"Origin {origin}: scoring the towns", at, len(chosen))
                family = drawn.towns.new_family(parent)
                others = [
                    x
                    for x, y in listed.items()
                    if y.parent == parent and x not in family.family.codes
                ]
                everyone = [*family.family.codes, *others]
                later = records.of_towns(
                    rows[rows["region"].isin(everyone)], everyone, origin + forecast.horizon
                )
                where = positions([listed[x] for x in everyone])
                past = towns.estimated(state.files, parent).records
                found += _scored(family, codes, past, later, where, done.notes)
        done.results[parents.spec.region, origin] = RegionScores(found, forecast.fits, [], None)
        done.notes += parents.central().stand_ins


def _with_towns(parents: ModelState, rows: Table, listed: dict[str, Town]) -> ModelState:
    """A backtest's model has settings that its file lacks, and they are kept."""
    state = within.with_towns(parents, rows, listed, [])
    spec = parsing.with_keys(parents.spec, towns=state.spec._origin[0]["towns"])
    return replace(state, files=replace(state.files, spec=spec))


def _listed(rows: Table, known: Places) -> dict[str, Town]:
    """A town's parent is the region whose code starts its own, apart from a first letter."""

    def key(code: str) -> str:
        return re.sub(r"^[A-Za-z](?=\d)", "", code)

    leaves = sorted((x for x in known.regions if not known.children(x)), key=lambda x: -len(key(x)))
    shipped = within.shipped_towns()[0].listed if known.whole == "ES" else {}
    found = {}
    for code in (x for x in rows["region"].unique() if x not in (known.whole, *known.regions)):
        parent = next(
            (x for x in leaves if key(code).startswith(key(x))), None if leaves else known.whole
        )
        if parent is None:
            raise StochpopError(
                f"The town {code} is in no region: its code must start with that of its region, as "
                f"42173 or M42173 does for P42. The regions are {some_of(leaves)}."
            )
        place = shipped.get(f"M{key(code)}", Town(code, parent))
        found[code] = place._replace(parent=parent, has_ended=False)
    return found


def _chosen(known: Places, regions: Sequence[str] | None) -> dict[str, list[str]]:
    wanted = {known.whole} if regions is None else set(map(known.code_of, regions))
    found: dict[str, list[str]] = {}
    for code, town in known.towns.items():
        if wanted & set(known.lineage(code)):
            found.setdefault(town.parent, []).append(code)
    if not found:
        raise StochpopError("None of the regions to score has towns in the data.")
    return found


def _in_groups(ages: AgeCounts | None) -> np.ndarray:
    """Its counts in those of the scored groups that its own add up to."""
    if ages is None:
        return np.full(len(_GROUPS), np.nan)
    labels = ages.labels.ravel()
    inside = np.array([np.bincount(labels, x) / np.bincount(labels) for x in _WEIGHTS.T])
    return np.where((inside % 1 == 0).all(axis=1), inside @ ages.counts, np.nan)


def _scored(
    drawn: FamilyDraws,
    codes: list[str],
    past: Records,
    later: Records,
    where: np.ndarray,
    notes: list[Note],
) -> Iterator[pd.DataFrame]:
    family, horizon, origin = drawn.family, len(drawn.parent.births), int(past.years[-1])
    at, ahead = np.array([family.codes.index(x) for x in codes]), slice(-horizon, None)
    is_break = later.is_break | boundaries.changes(later.people, where)
    is_same = is_break[at, ahead].cumsum(axis=1) == 0
    if changed := [codes[x] for x in np.flatnonzero(~is_same.all(axis=1))]:
        notes.append(
            Note(
                "These towns are scored only until they split or merge: {names}.",
                names=some_of(changed),
            )
        )
    seen = np.array([[_in_groups(later.ages[x].get(y)) for y in later.years[ahead]] for x in at])
    seen[..., 0] = later.people[at, ahead]
    seen[~is_same] = np.nan

    def block(first: int) -> np.ndarray:
        return np.stack(
            [x.people @ _WEIGHTS for x in drawn.years(at[first : first + size])], axis=2
        )

    size = max(ROWS // drawn.draws, 1)
    people = np.concatenate(
        concurrent_map(block, range(0, len(at), size))
    )  # [town, draw, year, group]
    of_parent = drawn.parent.people @ _WEIGHTS  # [year, draw, group]
    total = of_parent[1:, :, 0].T
    # Towns that do not fill their parent are scored against their own sum, whose future is known.
    if not family.is_complete:
        total = drawn.totals().sum(axis=0)[:, 1:]
        later = later._replace(people=later.people[: len(family.codes)])
    actual = (
        np.nansum(later.people[:, ahead], axis=0)
        if family.is_complete
        else later.people[:, ahead].sum(axis=0)
    )
    simple = (
        100
        * np.array(
            [
                baselines.constant_shares(past.people[: len(family.codes)], horizon),
                baselines.damped_trend(past.people[: len(family.codes)], horizon),
                baselines.hamilton_perry(
                    past,
                    len(family.codes),
                    np.median(drawn.parent.people, axis=1),
                    family.is_complete,
                ),
            ]
        )[:, at]
    )
    held, people = people[:, :, 0] / of_parent[0].clip(1e-9), people[:, :, 1:]
    cases = {
        name: (people[..., x], seen[..., x], held[..., x, None] * of_parent[1:, :, x].T)
        for x, name in enumerate(_GROUPS)
    }
    with np.errstate(invalid="ignore", divide="ignore"):
        cases["population_share"] = (
            100 * people[..., 0] / total,
            100 * seen[..., 0] / actual,
            simple[0][:, None],
        )
    sizes = size_class(family.past.sizes[at])
    for name, (draws, observed, baseline) in cases.items():
        town, year = np.nonzero(np.isfinite(observed))
        if len(town):
            keys = {
                "region": np.array(codes)[town],
                "origin": origin,
                "horizon": year + 1,
                "indicator": name,
            }
            observed = observed[town, year]
            error = scores.crps(baseline[town, :, year].T, observed)
            table = scores.rows(draws[town, :, year].T, observed, error, **keys)
            others = (
                simple[:, town, year] if name == "population_share" else [np.nan] * len(BASELINES)
            )
            yield table.assign(
                level="town", size=sizes[town], **dict(zip(BASELINES, others, strict=True))
            )
