"""Age patterns from the world: their usual forms, and how far countries stray from them."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats

from stochpop.data import graduation, schedules
from stochpop.data.implied import all_indicators
from stochpop.data.observed import latest_series
from stochpop.data.table import Table
from stochpop.engine import lexis
from stochpop.engine.arrays import tents
from stochpop.engine.patterns import FIRST_ADULT_AGE, FIRST_OLD_AGE, MORTALITY_PIVOT_AGE
from stochpop.methods.mortality import moved_to, mx_of, table_from_mx
from stochpop.uncertainty import world
from stochpop.uncertainty.components.patterns import RESTLESSNESS, Patterns
from stochpop.uncertainty.path import SIZES_SEEN
from stochpop.uncertainty.world import World

AGES = np.arange(101)
RECENCY_YEARS = 25.0
PERIOD = 5  # life tables are of five years, and stand under the middle one
SPANS = (5, 10, 15, 20)
OLD_AGES = slice(65, 90)

e0_of = jax.jit(lambda mx: table_from_mx(mx).e0)
at_e0 = jax.jit(lambda mx, e0: mx_of(moved_to(mx, e0)))


class Country(NamedTuple):
    totals: pd.DataFrame  # by year
    fertility: dict[int, np.ndarray]
    mortality: dict[int, np.ndarray]
    pyramids: dict[int, np.ndarray]
    migrants: dict[int, np.ndarray]  # net, by cohort

    @classmethod
    def of(cls, table: Table) -> "Country":
        found = all_indicators(table)
        totals = pd.DataFrame(
            {x: latest_series(found, x)["value"] for x in set(found["indicator"])}
        )
        totals["e0"] = (totals["e0_male"] + totals["e0_female"]) / 2
        mortality, pyramids = schedules.stated_mortality(table), graduation.pyramids(table)
        migrants = {}
        for middle, mx in mortality.items():
            rates = np.asarray(table_from_mx(mx).cohort_mortality)
            for year in range(middle - PERIOD // 2, middle + PERIOD // 2 + 1):
                if year in pyramids and year + 1 in pyramids:
                    start, end = (
                        np.array(lexis.starting_cohorts(pyramids[year])),
                        pyramids[year + 1],
                    )
                    start[:, 0] = totals["births"][year] * np.array([0.5146, 0.4854])
                    deaths = rates * (start + end) / 2
                    migrants[year] = end - start + deaths * totals["deaths"][year] / deaths.sum()
        return cls(totals, schedules.stated_fertility(table), mortality, pyramids, migrants)

    def through(self, last: int) -> "Country":
        """The population of the next 1 January is partly of the next year, so it stays out."""

        def up_to(by_year: dict, year: int) -> dict:
            return {x: y for x, y in by_year.items() if x <= year}

        mortality = up_to(self.mortality, last - PERIOD // 2)
        migrants = up_to(self.migrants, min(max(mortality) + PERIOD // 2, last - 1))
        fertility, pyramids = up_to(self.fertility, last), up_to(self.pyramids, last)
        return Country(self.totals.loc[:last], fertility, mortality, pyramids, migrants)


def recency(years: np.ndarray) -> np.ndarray:
    return 0.5 ** ((np.max(years) - np.asarray(years)) / RECENCY_YEARS)


def life_tables(countries: Sequence[Country]) -> dict:
    """Log rates by level, from how each country's own have changed, and their mean."""
    years = np.array([year for x in countries for year in x.mortality])
    owner = np.repeat(range(len(countries)), [len(x.mortality) for x in countries])
    mx = np.array([rates for x in countries for rates in x.mortality.values()])
    levels = world.level_weights(np.asarray(e0_of(mx)))
    logs = np.log(mx) @ np.linalg.pinv(tents(world.TABLE_AGES))
    knots, weights = np.array(world.TABLE_E0), np.sqrt(recency(years))[:, None]
    # Straight beyond the data, and each country with a level of its own at each age.
    bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None], axis=0)
    penalty = linalg.block_diag(10 * bends, 0.5 * np.eye(len(countries)))
    found = []
    for sex in range(2):
        design = np.hstack([levels[:, sex], np.eye(len(countries))[owner]])
        target = np.vstack([weights * logs[:, sex], np.zeros((len(penalty), logs.shape[-1]))])
        found.append(
            np.linalg.lstsq(np.vstack([weights * design, penalty]), target)[0][: len(knots)]
        )
    off = logs - np.einsum("nsk,ska->nsa", levels, found)
    lag = 3
    same = owner[lag:] == owner[:-lag]
    before, after = off[:-lag][same], off[lag:][same]
    kept = (before * after).sum() / (before**2).sum()
    return {
        "log_mx": np.array(found),
        "own_table_half_life": min(lag * PERIOD * np.log(0.5) / np.log(min(kept, 0.99)), 100),
    }


def _moments(country: Country) -> pd.DataFrame:
    rates = np.array(list(country.fertility.values()))
    mean = rates @ (AGES + 0.5) / rates.sum(axis=1)
    sd = np.sqrt((rates * (AGES + 0.5 - mean[:, None]) ** 2).sum(axis=1) / rates.sum(axis=1))
    return pd.DataFrame({"mean": mean, "sd": sd, "tfr": rates.sum(axis=1)}, list(country.fertility))


def timing(countries: Sequence[Country]) -> np.ndarray:
    terms, changes, years = [], [], []
    for x in map(_moments, countries):
        mean, tfr = x["mean"].to_numpy(), x["tfr"].to_numpy()
        terms.append(world.timing_terms(mean[:-1], tfr[:-1], tfr[1:]))
        changes.append(np.diff(mean))
        years.append(x.index[1:])
    weights = np.sqrt(recency(np.concatenate(years)))
    # Postponement only ever slows as it nears its limit.
    return optimize.nnls(weights[:, None] * np.vstack(terms), weights * np.concatenate(changes))[0]


def _spells(country: Country, years: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The first year, the person-years by cohort, and the net migrants of runs of `years`."""
    for first in sorted(country.migrants)[::2]:
        if first + years - 1 in country.migrants:
            span = range(first, first + years)
            lived = np.sum([country.pyramids[year + 1] for year in span], axis=0)
            yield first, lived, np.sum([country.migrants[year] for year in span], axis=0)


def migrant_rates(countries: Sequence[Country]) -> np.ndarray:
    """Each age's net rate over that of all ages."""
    years, lived, net = map(
        np.array, zip(*(y for x in countries for y in _spells(x, 3)), strict=True)
    )
    overall = net.sum(axis=(1, 2)) / lived.sum(axis=(1, 2))
    weights = recency(years) * overall / (overall**2 + 0.005**2)  # large flows count alike
    shares = lived / lived.sum(axis=(1, 2))[:, None, None]
    expected = np.tensordot(weights * overall, shares, 1)
    found = np.tensordot(weights, net / lived.sum(axis=(1, 2))[:, None, None], 1)
    knots = tents(world.MIGRANT_AGES)
    return np.maximum(
        [
            np.linalg.lstsq((knots * x**0.5).T, y / x**0.5)[0]
            for x, y in zip(expected, found, strict=True)
        ],
        0.02,
    )


def _walked(years: np.ndarray) -> float:
    """The sd of a pattern's mean over these years ahead, in yearly steps."""
    return np.sqrt(np.mean(Patterns.first_times**2 - 1 + np.minimum.outer(years, years)))


def _errors(
    country: Country, usual: World, size_exponent: float
) -> Iterator[tuple[str, int, float]]:
    """By how many yearly steps each pattern strayed from the centre, and from which year."""
    moments = _moments(country)
    for first, span in product(moments.index[::2], SPANS):
        if len(x := moments.loc[first : first + span]) == min(span + 1, len(moments)) > 1:
            unit = _walked(np.array([len(x) - 1]))
            centre = usual.mean_ages(x["mean"].iloc[0], x["tfr"].to_numpy())[-1]
            yield "birth_timing_years", first, (x["mean"].iloc[-1] - centre) / unit
            yield (
                "birth_spread_percent",
                first,
                100 * np.log(x["sd"].iloc[-1] / x["sd"].iloc[0]) / unit,
            )

    tilt = np.exp(0.01 * (AGES - MORTALITY_PIVOT_AGE) / 10)
    for first, span in product(country.mortality, SPANS):
        if (later := country.mortality.get(first + span)) is not None:
            own, e0 = country.mortality[first], np.asarray(e0_of(later))
            departure = own / usual.death_rates(np.asarray(e0_of(own)))
            centre = usual.death_rates(e0) * departure ** (
                0.5 ** (span / usual.own_table_half_life)
            )
            plain, tilted = (
                np.log(at_e0(x, e0))[:, OLD_AGES].mean() for x in (centre, centre * tilt)
            )
            slope = (np.log(later)[:, OLD_AGES].mean() - plain) / (tilted - plain)
            yield "mortality_slope_percent", first, slope / _walked(np.array([span - PERIOD // 2]))

    span = min(8, len(country.migrants))
    for first, lived, net in _spells(country, span):
        unit, profile = _walked(np.arange(1, span + 1)), usual.migrants(lived)
        left = net - net.sum() * profile
        size = np.clip(lived.sum() / span / 1e6, *SIZES_SEEN) / 10
        for name, ages in (("child", AGES < FIRST_ADULT_AGE), ("elderly", AGES >= FIRST_OLD_AGE)):
            rate = 1000 * left[:, ages].sum() / lived[:, ages].sum()
            yield f"{name}_exchange_per_1000", first, rate / size**size_exponent / unit
        # A net flow has an age and a sex ratio only where it is large.
        if abs(net.sum()) > 0.008 * lived.sum() and net[0].sum() * net[1].sum() > 0:
            adults = (AGES >= FIRST_ADULT_AGE) & (AGES < FIRST_OLD_AGE)
            ages = [np.average(AGES, weights=x.sum(axis=0) * adults) for x in (net, profile)]
            yield "migrant_age_years", first, (ages[0] - ages[1]) / unit
            ratios = [x[0].sum() / x[1].sum() for x in (net, profile)]
            yield "migrant_sex_percent", first, 100 * np.log(ratios[0] / ratios[1]) / unit


def pattern_sizes(countries: Sequence[Country], usual: World, size_exponent: float) -> dict:
    """At each of `PATTERN_E0`, the yearly step with which 80% bands hold 80% of the errors."""
    errors = pd.DataFrame(
        [(*y, x.totals["e0"][y[1]]) for x in countries for y in _errors(x, usual, size_exponent)],
        columns=["name", "year", "error", "e0"],
    )
    found = {}
    for name, rows in errors.groupby("name"):
        near = [
            np.interp(rows["e0"], world.PATTERN_E0, x) + 0.01 for x in np.eye(len(world.PATTERN_E0))
        ]
        sizes = [
            np.quantile(
                rows["error"].abs(), 0.8, weights=x * recency(rows["year"]), method="inverted_cdf"
            )
            for x in near
        ]
        found[name] = np.array(sizes) / stats.t.ppf(0.9, RESTLESSNESS.degrees)
    return found


def learned(countries: Sequence[Country], last_year: int, parameters: dict[str, float]) -> World:
    known = [country.through(last_year) for country in countries]
    usual = World(
        last_year,
        parameters,
        timing=tuple(timing(known)),
        migrant_rates=migrant_rates(known).tolist(),
        **life_tables(known),
    )
    return usual._replace(
        patterns=pattern_sizes(known, usual, parameters["net_migration.size_exponent"])
    )
