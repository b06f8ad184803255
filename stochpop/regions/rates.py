"""Each region's fertility and mortality, relative to the whole's."""

from functools import cache
from typing import Any

import jax
import numpy as np
import pandas as pd

from stochpop.data import observed, schedules
from stochpop.engine import lexis
from stochpop.engine.life_tables import LifeTable
from stochpop.methods import mortality, paths, regional, smoothing
from stochpop.modelfile.strata_tables import StrataTables
from stochpop.regions import fading
from stochpop.regions.history import RegionalHistory
from stochpop.scenario.central import CentralScenario
from stochpop.scenario.hypotheses import along, years_of
from stochpop.support.axes import SEXES
from stochpop.support.errors import StochpopError
from stochpop.support.notes import Note
from stochpop.support.programs import quick_to_compile

_BRASS_YEARS = 3


def _trend(series: pd.Series, count: int, years: np.ndarray) -> np.ndarray:
    """The log-linear trend of the last consecutive years, or the last value if they are few."""
    known = series.dropna().tail(count)
    known = known[known.index - np.arange(len(known)) == known.index[-1] - len(known) + 1]
    if len(known) < paths.LEAST_YEARS:
        return np.full(len(years), known.iloc[-1])
    trend = paths.fit_log_linear(known.to_numpy())
    return np.asarray(paths.log_linear(trend, years - known.index[-1]))


def fertility(past: RegionalHistory, parts: StrataTables, notes: list[Note]) -> np.ndarray:
    """`[year, leaf, cohort]`. `parts` holds the hypotheses too."""
    spec, section = past.spec, parts.strata.section
    stated = parts.totals("tfr").loc[spec.base_year :]
    if stated.notna().any().all():
        tfr = np.transpose([along(spec, stated[x].dropna().to_dict()) for x in parts.leaves])
    elif stated.notna().any(axis=None):
        lacking = stated.columns[stated.isna().all()][0]
        raise StochpopError(f"Some regions have a TFR from {spec.base_year} on, but not {lacking}.")
    else:
        tfr = _ratio_trends(past, notes)
    rows = past.parts.rows
    rows = rows[rows["measure"].isin(["asfr", "births"]) & (rows["age_from"] > 0)]
    shapes: dict[str, Any] = dict.fromkeys(parts.strata.codes)
    shapes |= {code: _own_calendar(past, code, own) for code, own in rows.groupby("region")}
    whole = past.all_asfr / past.all_asfr.sum(axis=-1, keepdims=True)
    nearest = [
        next((shapes[x] for x in section.lineage(leaf) if shapes[x] is not None), whole)
        for leaf in parts.leaves
    ]
    borrowed = [leaf for leaf, shape in enumerate(nearest) if shape is whole]
    later = past.relative(past.parts.inherited("mean_age_at_childbearing")).tail(section.mean_years)
    if borrowed and len(later) and not past.follows_trends:
        for leaf in borrowed:
            nearest[leaf] = _delayed(whole, np.nan_to_num(later.iloc[:, leaf].mean()))
        notes.append(
            Note(
                "Fertility by age is not given for {count} regions, so the national pattern "
                "stands in, moved by each one's mean age at childbearing.",
                count=len(borrowed),
            )
        )
    elif count := len(borrowed):
        notes.append(
            Note(
                "Fertility by age is not given for {count} regions, so the national pattern "
                "stands in.",
                count=count,
            )
        )
    # A region's own rates already hold what its groups' shares would add.
    rates = (
        tfr[..., None]
        * np.stack(nearest, axis=1)
        * (past.asfr + 1e-30)
        / (past.asfr_by_leaf + 1e-30)
    )
    return np.asarray(quick_to_compile(lexis.to_cohorts)(rates))


def _delayed(shares: np.ndarray, years: float) -> np.ndarray:
    """`shares[year, age]` with a mean age that is later by about so many years."""
    distance = np.arange(shares.shape[-1]) - (shares @ np.arange(shares.shape[-1]))[:, None]
    moved = shares * np.exp(years * distance / (shares * distance**2).sum(axis=-1, keepdims=True))
    return moved / moved.sum(axis=-1, keepdims=True)


def _ratio_trends(past: RegionalHistory, notes: list[Note]) -> np.ndarray:
    """Each region's ratio to its parent is carried on, from the top of the hierarchy down."""
    strata, years = past.parts.strata, years_of(past.spec)
    if not (past.parts.rows["measure"].isin(["tfr", "births"])).any():
        notes.append(Note("The regions' fertility is inferred from their populations aged 0."))
    ratios = np.exp(past.fertility.values / 100)

    @cache
    def level(code: str | None) -> pd.Series:
        inside = slice(None) if code is None else strata.leaves_in(code)
        values = ratios.iloc[:, inside]
        return values.fillna(0) @ past.people[inside] / (values.notna() @ past.people[inside])

    to_parent = {}
    for code in strata.codes:
        series = level(code) / level(strata.section.of[code].parent)
        if not series.notna().any():
            to_parent[code] = 1.0 + 0 * years
        elif past.follows_trends:
            to_parent[code] = _trend(series, strata.section.trend_years, years)
        else:
            percent = past.up_to_base(100 * np.log(series.to_frame())).to_numpy()
            noise = np.sum(past.fertility.poisson_sd[strata.leaves_in(code)] ** -2) ** -0.5
            to_parent[code] = np.exp(fading.fertility_ahead(percent, noise, len(years))[:, 0] / 100)
    chains = [[to_parent[x] for x in strata.section.lineage(leaf)] for leaf in strata.leaves]
    return np.transpose([np.prod(chain, axis=0) for chain in chains])


def _own_calendar(past: RegionalHistory, code: str, rows: pd.DataFrame) -> np.ndarray | None:
    """`[year, age]`: the last schedule, smoothed, and moved to the trends of its timing."""
    parts, years = past.parts, years_of(past.spec)
    inside = parts.strata.leaves_in(code)
    found = schedules.stated_fertility(rows)
    for year in rows["year"].unique():
        women = dict.fromkeys((year, year + 1), parts.exposure(year)[inside].sum(axis=0))
        found = observed.rates_from_counts(rows[rows["year"] == year], women)[0] | found
    found = {year: rates for year, rates in sorted(found.items()) if rates.any()}
    if not found:
        return None
    timings = regional.timing(np.array(list(found.values())))
    count = parts.strata.section.trend_years
    wanted = regional.Timing(*(_trend(pd.Series(x, list(found)), count, years) for x in timings))
    last = found[max(found)]
    standard = np.maximum(smoothing.smooth_4253h_twice(last), 0) * (last > 0)
    return np.asarray(regional.relational_gompertz(standard, 1.0, wanted))


def death_rates(past: RegionalHistory, nation: CentralScenario, notes: list[Note]) -> np.ndarray:
    """`[year, leaf, sex, cohort]`, by Brass's relations: as stated, or else fitted."""
    section, leaves = past.parts.strata.section, past.parts.leaves
    relations = np.full((len(leaves), len(SEXES), 2), np.nan)
    for leaf, sex in np.ndindex(relations.shape[:2]):
        chain = [
            getattr(section.of[x], f"brass_{SEXES[sex]}") for x in section.lineage(leaves[leaf])
        ]
        for step, (alpha, beta) in enumerate(filter(None, chain[::-1])):
            above = relations[leaf, sex] if step else (0, 1)
            relations[leaf, sex] = alpha + beta * above[0], beta * above[1]
    if np.isnan(relations).any():
        relations = np.where(np.isnan(relations), _fitted_relations(past, notes), relations)
    if (relations[..., 1] <= 0).any():
        raise StochpopError("Brass's beta must be above zero.")
    return np.asarray(_cohort_rates(nation.life_tables, relations))


@jax.jit
def _cohort_rates(tables: LifeTable, relations: np.ndarray) -> jax.Array:
    standard = LifeTable(tables.lx[:, None], tables.Lx[:, None])
    return regional.brass(
        standard, regional.Brass(relations[..., 0], relations[..., 1])
    ).cohort_mortality


def _fitted_relations(past: RegionalHistory, notes: list[Note]) -> np.ndarray:
    mx, exposure = _recent_mortality(past, notes), past.base + 1e-9
    whole = (mx * exposure).sum(axis=0) / exposure.sum(axis=0)
    own, standard = (
        np.asarray(quick_to_compile(mortality.table_from_mx)(x).lx) for x in (mx, whole)
    )
    return np.stack(regional.fit_brass(own, standard), axis=-1)


def _recent_mortality(past: RegionalHistory, notes: list[Note]) -> np.ndarray:
    """`[leaf, sex, age]`: from deaths, else life expectancy, else life tables, else the whole's."""
    parts, shocks = past.parts, past.spec.history.shock_years
    known = parts.rows["year"][parts.rows["measure"].isin(["deaths", "e0"])]
    if not past.follows_trends and known.isin(shocks).all():
        shocks = []  # such years are better than none
    years = [year for year in parts.years("deaths") if year not in shocks][-_BRASS_YEARS:]
    if years:
        expected = np.sum([parts.exposure(year) for year in years], axis=0) * past.mx
        if (deaths := parts.events("deaths", years, expected)) is not None:
            # One expected death at each age steadies the smallest regions.
            return past.mx * (deaths.sum(axis=0) + 1) / (expected + 1)
    gaps = [past.e0_gaps(sex).drop(shocks, errors="ignore").tail(_BRASS_YEARS) for sex in SEXES]
    if all(map(len, gaps)):
        e0 = past.table.e0 + np.transpose([gap.mean().fillna(0) for gap in gaps])
        return np.asarray(mortality.mx_of(quick_to_compile(mortality.moved_to)(past.mx, e0)))
    rows, own = parts.rows[parts.rows["measure"].isin(["qx", "mx"])], {}
    for code, of_region in rows[rows["year"] > rows["year"].max() - _BRASS_YEARS].groupby("region"):
        if tables := schedules.stated_mortality(of_region):
            own[code] = np.mean(list(tables.values()), axis=0)
    lineages = map(parts.strata.section.lineage, parts.leaves)
    nearest = [next((own[x] for x in lineage if x in own), None) for lineage in lineages]
    if count := sum(x is None for x in nearest):
        notes.append(
            Note(
                "Nothing is known of mortality in {count} regions, so the national stands in.",
                count=count,
            )
        )
    others = np.mean(list(own.values()), axis=0) if own else past.mx
    return np.array([others if x is None else x for x in nearest])
