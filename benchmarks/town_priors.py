"""Fit `stochpop/towns/priors.json` to the provinces and counties that are not set aside.

python benchmarks/town_priors.py DATA [growth] [pyramids] [cohorts]    # about 15 minutes

Each part starts from the values that ship. Growth and cohorts minimise the quantile loss of
forecasts 1 to 10 years ahead, and pyramids maximise their likelihood.
"""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, sparse, stats
from town_data import DESIGN, FIVES, HORIZON, cities, of_counties, spain, tidy

from stochpop.data.reading import read_table
from stochpop.inference import towns
from stochpop.towns import cohorts, family, growth, priors, pyramids, records
from stochpop.towns.draws import FamilyDraws, ParentDraws
from stochpop.towns.family import Family, Parent
from stochpop.towns.growth import GrowthHistory
from stochpop.towns.priors import TownPriors
from stochpop.uncertainty.shocks import Streams

FILE = Path(priors.__file__).with_suffix(".json")
LEVELS, WEIGHTS = np.array([0.025, 0.1, 0.5, 0.9, 0.975]), np.array([1, 1.5, 2, 1.5, 1])
SIZES = (100, 1000, 10_000)
GROUPS = ((0, 5), (6, 15), (16, 24), (25, 44), (45, 66), (67, 79), (80, 100))


def quantile_loss(bands: np.ndarray, observed: np.ndarray) -> np.ndarray:
    miss = observed[..., None] - bands
    return np.maximum(LEVELS * miss, (LEVELS - 1) * miss) @ WEIGHTS


def minimised(loss: Callable, start: tuple, names: list[str], method: str, **options: object):
    """Signed values move by tenths of their size, the others on the log or the logit scale."""

    def at(steps: np.ndarray) -> tuple:
        found = {}
        for name, step in zip(names, steps, strict=True):
            value = getattr(start, name)
            if name.endswith("_kept"):
                found[name] = 1 / (1 + (1 / value - 1) * np.exp(-step))
            elif name.startswith("of_") or name.endswith("_slope"):
                found[name] = value + step * (0.001 if "size" in name else 0.4)
            else:
                found[name] = value * np.exp(step)
        return start._replace(**found)

    zero = np.zeros(len(names))
    if method == "Nelder-Mead":
        options["initial_simplex"] = np.vstack([zero, 0.5 * np.eye(len(names))])
    found = optimize.minimize(
        lambda x: loss(at(x)), zero, method=method, bounds=[(-3, 3)] * len(names), options=options
    )
    print(f"{loss(start):.4f} -> {found.fun:.4f}", flush=True)
    return at(found.x)


class County:
    """At an origin, under its own later pyramids and Spain's schedules."""

    def __init__(self, wide: pd.DataFrame, origin: int, years_of_ages: int = 99) -> None:
        self.codes = list(wide.index.unique("region"))
        self.later = wide.to_numpy().reshape(len(self.codes), -1, 101)[:, origin - 2006 :][
            :, : HORIZON + 1
        ]
        sums, years = wide.groupby("year").sum(), wide.index.get_level_values("year")
        totals = wide.sum(axis=1).to_frame("total")[years <= origin - years_of_ages]
        rows = pd.concat([tidy(wide[years > origin - years_of_ages]), tidy(totals)])
        self.records = records.of_towns(read_table(rows), self.codes, origin)
        cells = {x: cohorts.both_sexes(y.to_numpy() / 2) + 1e-3 for x, y in sums.iterrows()}
        schedules = towns.estimated(spain(), "P01").family.schedules
        people = sums.sum(axis=1).reindex(self.records.years).bfill().to_numpy()
        births, deaths = (
            sums.loc[origin, 0] + 0 * people,
            cells[origin] @ schedules.mortality + 0 * people,
        )
        self.parent = Parent(people, cells, births, deaths, schedules)
        self.path = np.array([cells[origin + x] for x in range(self.later.shape[1])])

    def family(self, known: TownPriors) -> Family:
        nowhere = np.full((len(self.codes), 2), np.nan)
        return family.build(known, self.codes, self.records, nowhere, self.parent, True)


def counties(data: Path, years_of_ages: int = 99) -> Iterator[County]:
    for county in DESIGN["counties"]:
        yield from (County(of_counties(data, [county]), x, years_of_ages) for x in DESIGN["norway"])


class GrowthCases:
    """Many parents' towns at one origin, as if of one parent."""

    def __init__(self, parts: list[tuple[GrowthHistory, np.ndarray, np.ndarray]]) -> None:
        pasts, natural, later = zip(*parts, strict=True)
        wide = [x._replace(parent=x.parent + 0 * x.is_break) for x in pasts]
        past = GrowthHistory(*map(np.concatenate, zip(*wide, strict=True)))
        first = np.isfinite(past.people).any(axis=0).argmax()
        self.past = GrowthHistory(*(x[:, first:] for x in past[:3]), past.positions)
        self.natural, self.later = np.concatenate(natural), np.concatenate(later)
        likes = zip(*map(growth.likeness, pasts), strict=True)
        self.alike = tuple(sparse.csr_array(sparse.block_diag(x)) for x in likes)
        self.together = sparse.csr_array(
            sparse.block_diag([np.ones((len(x), len(x))) for x in later])
        )
        self.size = np.searchsorted(SIZES, past.sizes, "right")

    def bands(self, known: priors.GrowthPriors) -> np.ndarray:
        """`[town, year, level]`, of the log of the share with its offset."""
        found = growth.estimate(known, self.past, self.natural, True, self.alike)
        move, state, covariance = growth.transition(known), found.state, found.root @ found.root
        state[:, growth.LASTING] += found.usual
        means, variances = [], []
        for _ in range(HORIZON):
            state = state @ move.T
            covariance = (covariance.reshape(-1, 16) @ np.kron(move, move).T).reshape(-1, 4, 4)
            covariance[:, range(4), range(4)] += found.shock_sd**2
            means.append(state[:, 0] + state[:, 3])
            variances.append(covariance[:, ::3, ::3].sum(axis=(1, 2)))
        mean, variance = np.array(means).T, np.array(variances).T
        offset = growth.OFFSET / self.past.parent[:, -1:]
        shares = np.exp(mean + variance / 2) - offset
        mean -= np.log(total := self.together @ shares)
        shares /= total
        variance = variance * (1 - 2 * shares) + self.together @ (shares**2 * variance)
        times = np.exp(known.volatility_sd * stats.norm.ppf(np.linspace(0.02, 0.98, 25)))
        grid = np.linspace(-12, 12, 1201)
        levels = np.interp(LEVELS, stats.norm.cdf(grid[:, None] / times).mean(axis=1), grid)
        return mean[..., None] + np.sqrt(variance.clip(1e-12))[..., None] * levels


def spanish_cases(origin: int) -> Iterator[tuple]:
    for province in DESIGN["provinces"]:
        own = towns.estimated(spain(), province).family
        at, past = origin - 1996, own.past
        there = np.isfinite(past.people[:, at])
        later = np.full((there.sum(), HORIZON), np.nan)
        shares = np.log((past.people + growth.OFFSET) / past.parent)[
            there, at + 1 : at + 1 + HORIZON
        ]
        later[:, : shares.shape[1]] = shares
        later[:, : shares.shape[1]][
            past.is_break[there, at + 1 : at + 1 + HORIZON].cumsum(1) > 0
        ] = np.nan
        then = slice(at + 1)
        cut = past.people[there, then], past.parent[then], past.is_break[there, then]
        natural = own.natural[there] + (0 if origin == 2021 else np.nan)
        yield GrowthHistory(*cut, past.positions[there]), natural, later


def fit_growth(known: TownPriors, data: Path) -> priors.GrowthPriors:
    spanish = [GrowthCases(list(spanish_cases(x))) for x in DESIGN["spain"]]
    parts = []
    for county in counties(data):
        own, people = county.family(known), county.later.sum(axis=2)[:, 1:]
        parts.append((own.past, own.natural, np.log((people + growth.OFFSET) / people.sum(axis=0))))
    countries = {"Spain": spanish, "Norway": [GrowthCases(parts)]}

    def losses(values: priors.GrowthPriors) -> Iterator[np.ndarray]:
        """By size and horizon, for each country."""
        for cases in countries.values():
            found = np.concatenate([quantile_loss(x.bands(values), x.later) for x in cases])
            size = np.concatenate([x.size for x in cases])
            yield np.array([np.nanmean(found[size == x], axis=0) for x in np.unique(size)])

    usual = list(losses(known.growth))
    found = minimised(
        lambda x: sum(
            w * (y / z).mean() for w, y, z in zip((0.6, 0.4), losses(x), usual, strict=True)
        ),
        known.growth,
        [x for x in known.growth._fields if x != "yearly_sd"],
        "L-BFGS-B",
        maxiter=45,
        eps=1e-4,
    )
    for name, cases in countries.items():
        bands, later = (
            np.concatenate(x) for x in zip(*((x.bands(found), x.later) for x in cases), strict=True)
        )
        size = np.concatenate([x.size for x in cases])
        held = np.where(np.isnan(later), np.nan, (bands[..., 1] < later) & (later < bands[..., 3]))
        now = np.concatenate(
            [np.log((x.past.sizes + growth.OFFSET) / x.past.parent[:, -1]) for x in cases]
        )
        errors = np.abs(bands[..., 2] - later), np.abs(now[:, None] - later)
        for x in np.unique(size):
            ratio = np.nanmean(errors[0][size == x]) / np.nanmean(errors[1][size == x])
            print(f"{name}, size {x}: {np.nanmean(held[size == x]):.0%} held, error {ratio:.2f}")
    return found


def fit_pyramids(known: TownPriors, data: Path) -> priors.PyramidPriors:
    cases = []  # each: a weight, the sizes, the parent's total, the trends, its cells and the ages
    for province in DESIGN["provinces"]:
        own, given = towns.estimated(spain(), province)[:2]
        at = [x for x in range(len(own.codes)) if len(given.ages[x].get(2021, (0, ()))[1]) == 3]
        ages = [given.ages[x][2021]._replace(male_share=given.male_share[x]) for x in at]
        trend = growth.recent_growth(known.growth, own.past)[at]
        cases.append(
            (1 / 3000, own.past.sizes[at], own.past.parent[-1], trend, own.past_pyramids[0], ages)
        )
    for county in counties(data):
        own = county.family(known)
        ages, trend = (
            [x[max(x)] for x in county.records.ages],
            growth.recent_growth(known.growth, own.past),
        )
        cases.append((1 / 250, own.past.sizes, own.past.parent[-1], trend, county.path[0], ages))
    for province, parent, by_year in cities(data, DESIGN["provinces"]):
        own = towns.estimated(spain(), province).family
        for year in (2005, 2015):
            at, then = [own.codes.index(x) for x in by_year[year]], slice(year - 1995)
            past = GrowthHistory(*(x[..., then] for x in own.past[:3]), own.past.positions)
            labels = np.tile(FIVES.argmax(axis=1), (2, 1))
            ages = [records.AgeCounts(labels, x @ FIVES) for x in by_year[year].values()]
            trend, cells = growth.recent_growth(known.growth, past)[at], parent.loc[year].to_numpy()
            cases.append((1 / 120, past.people[at, -1], past.parent[-1], trend, cells, ages))
    count = len(pyramids.KNOTS)
    bends = np.diff(np.eye(count), 2, axis=0)

    def deviance(flat: np.ndarray) -> tuple[float, np.ndarray]:
        by_feature = flat.reshape(-1, count)
        value = 1e-3 * ((by_feature @ bends.T) ** 2).sum() + 1e-4 * flat @ flat
        slope = 2e-3 * by_feature @ bends.T @ bends + 2e-4 * by_feature
        for weight, sizes, total, trend, parent, ages in cases:
            features, groups = (
                pyramids.features(sizes, total, trend),
                pyramids.members(ages[0].labels),
            )
            cells = pyramids.shares_by_cell(np.pad(features @ by_feature, ((0, 0), (0, 4))), parent)
            seen = np.array([x.counts / x.counts.sum() for x in ages])
            value -= weight * (seen * np.log(cells @ groups)).sum()
            off = cells - pyramids.raked(cells, groups, seen)
            slope += weight * features.T @ off @ pyramids.BASIS[:count].T
        return value, slope.ravel()

    best = optimize.minimize(
        deviance,
        np.zeros(5 * count),
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    by_feature = best.x.reshape(-1, count)
    oldness = -by_feature[1:4].sum(axis=0)
    start = known.pyramids._replace(by_feature=by_feature, oldness=oldness / oldness.std())

    def loss(values: priors.PyramidPriors) -> float:
        total = 0.0
        for weight, sizes, whole, trend, parent, ages in cases[1::2]:
            mean, covariance = pyramids.prior(values, sizes, whole, trend)
            doubt = 1 + pyramids._CITY_DOUBT * pyramids._as_city(sizes)  # is added after the fit
            prior = mean, covariance / doubt[:, None, None] ** 2
            total -= weight * pyramids.estimate(*prior, parent, ages).log_likelihood.sum()
        return total

    return minimised(loss, start, list(start._fields[2:]), "Nelder-Mead", maxfev=130)


def fit_cohorts(known: TownPriors, data: Path) -> priors.CohortPriors:
    cases = [*list(counties(data))[::2], *list(counties(data, years_of_ages=1))[1::2]]
    groups = np.array(
        [(first <= pyramids.AGES) & (last >= pyramids.AGES) for first, last in GROUPS]
    ).T

    def scored(values: priors.CohortPriors) -> tuple[np.ndarray, np.ndarray]:
        bands, seen = [], []
        for case in cases:
            path = case.path[:, None].repeat(80, axis=1)
            parent = ParentDraws(path, path[1:, :, 0], path[1:, :, 0])
            drawn = FamilyDraws(
                case.family(known._replace(cohorts=values)), parent, HORIZON, Streams(0)
            )
            people = [
                cohorts.by_age(x.people) @ groups for x in drawn.years(np.arange(len(case.codes)))
            ]
            found = np.quantile(np.array(people)[1:], LEVELS, axis=2, method="weibull")
            bands.append(np.log(found.transpose(2, 1, 3, 0) + 5))
            seen.append(np.log(case.later[:, 1:] @ groups + 5))
        return np.concatenate(bands), np.concatenate(seen)

    usual = quantile_loss(*scored(known.cohorts)).mean(axis=0)
    found = minimised(
        lambda x: (quantile_loss(*scored(x)) / usual).mean(),
        known.cohorts,
        list(known.cohorts._fields),
        "Nelder-Mead",
        maxfev=70,
    )
    bands, seen = scored(found)
    print(
        "Held, by age:",
        ((bands[..., 1] < seen) & (seen < bands[..., 3])).mean(axis=(0, 1)).round(2),
    )
    return found


if __name__ == "__main__":
    fitted = priors.shipped()
    for part in sys.argv[2:] or TownPriors._fields:
        fitted = fitted._replace(**{part: globals()[f"fit_{part}"](fitted, Path(sys.argv[1]))})
        rounded = np.vectorize(lambda x: float(f"{x:.4g}"))
        lines = (
            f' "{x}": ' + json.dumps({k: rounded(v).tolist() for k, v in y._asdict().items()})
            for x, y in fitted._asdict().items()
        )
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
