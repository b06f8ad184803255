"""The backtests' Metropolis fit of a history, beside NUTS on the same history.

    python benchmarks/against_nuts.py FOLDER
    python benchmarks/against_nuts.py FOLDER --fits 2 --countries ES,NG

For a random sample of countries and origins it prints:

- the largest difference of a parameter's two means, in units of its Monte Carlo error. Among some
  twenty parameters, chance alone gives about 2, and seldom over 3.5;
- the least and the greatest ratio of a parameter's sds, Metropolis over NUTS;
- for each path, the largest difference of the 10, 50 and 90% quantiles twenty years ahead, on the
  link scale and in percent of NUTS's 80% band. "noise" is the largest such difference between two
  seeds of the forecast from NUTS alone.

A backtest turns to NUTS where the Metropolis chains' R-hat is too high. Such fits are marked, and
left out of the last line.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import world_data
import xarray as xr
from numpyro.diagnostics import effective_sample_size

from stochpop.data.implied import all_indicators
from stochpop.data.table import Table
from stochpop.inference import history_fit, metropolis
from stochpop.inference.past_forecast import known_through, path_history_of
from stochpop.modelfile.schema import History, Sampler
from stochpop.support import cache, cluster, progress
from stochpop.uncertainty import world
from stochpop.uncertainty.component import Request
from stochpop.uncertainty.path_draws import path_draws
from stochpop.uncertainty.path_history import by_name
from stochpop.uncertainty.posterior import SAMPLE, Posterior
from stochpop.uncertainty.priors import Prior
from stochpop.uncertainty.shocks import Streams

ORIGINS, HORIZON = (1990, 1995, 2000, 2005, 2010, 2015), 20
SETTINGS = Sampler(chains=4, warmup=100, samples=250, extensions=0)
COMPARED = ("tfr", "e0_male", "e0_female", "net_migration")


def moments(posterior: Posterior, names: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each parameter's mean, its sd, and the Monte Carlo error of the mean."""
    draws = np.stack([posterior.groups["posterior"][name] for name in names], axis=-1)
    sd = draws.std(axis=(0, 1))
    return draws.mean(axis=(0, 1)), sd, sd / np.sqrt(effective_sample_size(draws))


def quantiles(posterior: Posterior, draws: int, seed: int) -> np.ndarray:
    """`[level, path]` in the last year."""
    last = path_draws(Request(posterior, HORIZON, draws, Streams(seed)), np.zeros((0, 1)))[:, -1]
    named = by_name(posterior.paths, posterior.constant("centre")[HORIZON - 1] + last)
    return np.quantile([named[name] for name in COMPARED], [0.1, 0.5, 0.9], axis=1)


def compare(draws: int, job: tuple[Table, int]) -> dict:
    table, origin = job
    ranges = world.known_before(origin).ranges()
    past = all_indicators(known_through(table, origin))
    history, millions = path_history_of(
        Prior.from_ranges(ranges).paths, past, origin, History().years
    )
    prior = Prior.from_ranges(ranges | {"net_migration.millions": (millions[-1], millions[-1])})
    years = origin + 1 + np.arange(HORIZON + 1)
    with progress.listening(None), cache.bypassed():
        run = metropolis.sample(prior, history)
        parameters, constants = history_fit.with_centre(prior, history, years, run.chains.positions)
        statistics = xr.Dataset({name: (SAMPLE, x) for name, x in run.chains.statistics.items()})
        quick = Posterior(
            {"posterior": parameters, "sample_stats": statistics, "constant_data": constants}
        )
        nuts = history_fit.fit(prior, history, years, SETTINGS)
        ours, theirs, again = (
            quantiles(x, draws, y) for x, y in ((quick, 0), (nuts, 0), (nuts, 1))
        )

    names = [name for name, sd in zip(prior.names, prior.sd, strict=True) if sd > 0]
    (mean, sd, error), (nuts_mean, nuts_sd, nuts_error) = (moments(x, names) for x in (quick, nuts))
    distance = np.abs(mean - nuts_mean) / np.hypot(error, nuts_error)
    percent = (theirs[-1] - theirs[0]) / 100
    return {
        "R-hat": run.r_hat,
        "ESS": round(run.effective_size),
        "NUTS R-hat": nuts.diagnostics["r_hat"].max(),
        "means": distance.max(),
        "least sd": (sd / nuts_sd).min(),
        "most sd": (sd / nuts_sd).max(),
        **dict(zip(COMPARED, np.abs(ours - theirs).max(axis=0) / percent, strict=True)),
        "noise": (np.abs(again - theirs) / percent).max(),
        "furthest mean": names[distance.argmax()],
        "used": "yes" if run.r_hat <= metropolis.MAX_R_HAT else "no",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fits", type=int, default=12)
    parser.add_argument("--countries", help=world_data.COUNTRIES_HELP)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument(
        "--seed", type=int, default=0, help="of the sample of countries and origins"
    )
    given = parser.parse_args()
    pairs = list(product(world_data.chosen(given.folder, given.countries), ORIGINS))
    order = np.random.default_rng(given.seed).permutation(len(pairs))
    pairs = sorted(pairs[index] for index in order[: given.fits])
    tables = world_data.by_country(given.folder, [code for code, _ in pairs], ["annual"])
    found = cluster.spread(compare, given.draws, ((tables[code], year) for code, year in pairs))
    rows = pd.DataFrame(list(found), pd.MultiIndex.from_tuples(pairs))
    print(rows.round(2).to_string())
    used = rows[rows["used"] == "yes"]
    gaps = used[list(COMPARED)].stack()
    print(
        f"\n{len(used)} fits: means within {used['means'].max():.1f} errors; sds "
        f"{used['least sd'].min():.2f} to {used['most sd'].max():.2f} times NUTS's; quantiles "
        f"within {gaps.max():.1f}% of the band, and {gaps.median():.1f}% in the median."
    )


if __name__ == "__main__":
    main()
