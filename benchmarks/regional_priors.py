"""Fit `fading.MigrationFading` to regions' net migration, and score it on countries set aside.

python benchmarks/regional_priors.py DATA

DATA is the folder of reference data. The panels are Eurostat's NUTS 2 regions of 2000-2021, where
a country has five or more, and Spain's provinces. Every second country by its code is set aside.
What is scored is a region's net migration beyond its country's, summed over 1 to 10 years.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import stochpop
from stochpop.modelfile.nesting import of_spain
from stochpop.regions import fading

HORIZON, HISTORIES, LEAST_REGIONS = 10, (4, 25), 5
SPAIN_ORIGINS = (1980, 1985, 1990, 1995, 2001, 2005, 2009, 2013, 2017)
SPAIN_WEIGHT = 4  # it is the only country with NUTS 3 regions here
GROSS_PER_1000 = 60
OF_CENTRE = ["rho", "lasting", "noise", "boom"]
OF_SCALE = ["least_shock", "of_all", "of_own", "of_changes", "size_exponent"]


class Case(NamedTuple):
    country: str
    past: np.ndarray  # [year, region]
    of_whole: np.ndarray
    later: np.ndarray  # [horizon, region], summed
    people: np.ndarray

    @property
    def chance(self) -> np.ndarray:
        return np.sqrt(1000 * GROSS_PER_1000 / self.people)


def cases(name: str, rates: pd.DataFrame, people: pd.Series, origins: tuple) -> Iterator[Case]:
    whole = rates.fillna(0) @ people / (1.0 * rates.notna() @ people)
    beyond = rates.sub(whole, axis=0)
    for origin, years in ((x, y) for x in origins for y in HISTORIES):
        past = beyond.loc[origin - years : origin - 1]
        later = beyond.reindex(range(origin, origin + HORIZON)).to_numpy().cumsum(axis=0)
        known = past.notna().all().to_numpy() & ~np.isnan(later[0])
        if len(past) >= min(years, 8) and known.sum() >= LEAST_REGIONS:
            # As the default centre has it, roughly.
            ahead = 2 + (whole[past.index[-1]] - 2) * 0.82 ** np.arange(1, HORIZON + 1)
            columns = past.to_numpy(), later, people.to_numpy()
            past, later, sizes = (x[..., known] for x in columns)
            yield Case(
                name,
                past,
                np.append(whole[beyond.loc[origin - years : origin - 1].index], ahead),
                later,
                sizes,
            )


def of_eurostat(folder: Path) -> dict[str, list[Case]]:
    rates = pd.read_csv(
        folder / "formats/eurostat_sdmx_csv/demo_r_gind3__custom_6388633_linear.csv"
    )
    rates = rates.pivot(index="TIME_PERIOD", columns="geo", values="OBS_VALUE").astype(float)
    sizes = stochpop.read(folder / "formats/eurostat_jsonstat/demo_r_pjanaggr3.json")
    sizes, found = sizes.set_index("region")["value"].astype(float), {}
    codes = rates.columns.intersection(sizes.index).sort_values()
    for country, own in codes.groupby(codes.str[:2]).items():
        if len(own) >= LEAST_REGIONS:
            known = rates.loc[rates[own].notna().mean(axis=1) > 0.6, own]
            found[country] = list(cases(country, known, sizes[own], tuple(range(2004, 2021))))
    return found


def of_provinces(folder: Path) -> list[Case]:
    people, births, deaths = (
        stochpop.read(next(folder.glob(f"regional/{x}_*")))
        .pivot_table("value", "year", "region", "sum")
        .filter(like="P")
        for x in (31304, 6506, 6545)
    )
    rates = (1000 * (people.diff().shift(-1) - births + deaths) / people).dropna()
    return list(cases("ES", rates, people.loc[2000], SPAIN_ORIGINS))


def errors(case: Case, p: fading.MigrationFading) -> tuple[np.ndarray, np.ndarray]:
    """Of the centre, and the scale that the model gives them."""
    centre = fading.migration_ahead(case.past, case.chance, case.of_whole, p)
    shocks = fading.migration_shocks(case.past, centre[0], case.chance, case.people, p)
    years, noise = np.arange(HORIZON)[:, None], case.chance**2
    summed, lasting = np.cumsum(p.rho**years, axis=0), shocks**2 / (1 - p.rho**2)
    unclear = lasting * noise / (lasting + noise) * (p.rho * summed) ** 2
    variance = np.cumsum(summed**2, axis=0) * shocks**2 + unclear + (years + 1) * noise
    return case.later - centre.cumsum(axis=0), np.sqrt(variance)


def by_country(panel: list[Case], p: fading.MigrationFading) -> pd.DataFrame:
    rows = []
    for case in panel:
        missed, scale = errors(case, p)
        known = ~np.isnan(missed)
        z = np.abs(missed / scale)[known]
        loss = np.log(scale[known]) - stats.t.logpdf(z, fading.TAIL_DEGREES)
        held = z < stats.t.ppf(0.9, fading.TAIL_DEGREES)
        sums = (np.abs(x[known]).sum() for x in (missed, case.later))
        rows.append((case.country, len(z), loss.sum(), 100 * held.sum(), *sums))
    columns = ["country", "count", "loss", "held_80", "error", "constant"]
    sums = pd.DataFrame(rows, columns=columns).groupby("country").sum()
    means = sums[["loss", "held_80"]].div(sums["count"], axis=0)
    return means.assign(error_ratio=sums["error"] / sums["constant"])


def fitted(panel: list[Case], p: fading.MigrationFading, names: list[str], score: str) -> tuple:
    def mean_score(values: np.ndarray) -> float:
        table = by_country(panel, p._replace(**dict(zip(names, values, strict=True))))
        return np.average(table[score], weights=np.where(table.index == "ES", SPAIN_WEIGHT, 1))

    bounds = [(-0.5, 0) if x == "size_exponent" else (0.02, 0.98) for x in names]
    start = [getattr(p, x) for x in names]
    best = optimize.minimize(mean_score, start, bounds=bounds, options={"maxiter": 12, "eps": 1e-3})
    return p._replace(**dict(zip(names, best.x.round(2).tolist(), strict=True)))


def correlations(provinces: list[Case], p: fading.MigrationFading) -> dict[str, float]:
    """Of the errors after five years."""
    z = np.array([np.divide(*errors(x, p))[4] for x in provinces if len(x.past) == HISTORIES[0]])
    z = z.clip(-4, 4) / np.sqrt(np.mean(z.clip(-4, 4) ** 2, axis=1, keepdims=True))
    known = {x: y for x, y in of_spain().items() if "parent" in y}
    beside = np.array([[y in x.get("neighbours", []) for y in known] for x in known.values()])
    parents = np.array([x["parent"] for x in known.values()])
    siblings, products = (parents[:, None] == parents) & ~np.eye(len(known), dtype=bool), z.T @ z
    pairs = {
        "siblings and neighbours": siblings & beside,
        "siblings only": siblings & ~beside,
        "neighbours only": beside & ~siblings,
        "neither": (parents[:, None] != parents) & ~beside,
    }
    return {name: round(float(products[x].mean() / len(z)), 2) for name, x in pairs.items()}


if __name__ == "__main__":
    countries, provinces = (
        list(of_eurostat(Path(sys.argv[1])).values()),
        of_provinces(Path(sys.argv[1])),
    )
    used, aside = ([x for one in countries[first::2] for x in one] for first in (0, 1))
    best = fitted(used + provinces, fading.USUAL, OF_CENTRE, "error_ratio")
    best = fitted(used + provinces, best, OF_SCALE, "loss")
    print(
        best,
        by_country(used + provinces, best).round(2).to_string(),
        correlations(provinces, best),
        sep="\n",
    )
    print(
        "Set aside, with the values that ship",
        by_country(aside, fading.USUAL).round(2).to_string(),
        sep="\n",
    )
