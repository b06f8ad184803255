"""Learn how far official scenarios and their starting values were wrong, from the UN's revisions.

    python benchmarks/scenario_errors.py DATA    # writes stochpop/uncertainty/scenario_errors.json

DATA has the folders `world` and `editions`. The countries that are set aside are not used.

Starting values: each revision's last estimates are set against today's, and the 80% quantile of
the size of the difference is regressed on `quality_terms`.

Departures: each revision's hypotheses are taken from the year in which it came out, with today's
history before that. The two shares of each path minimise the CRPS, in widths of each own band.
"""

import argparse
import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import world_data
from long_lived import PUBLISHED
from scipy import optimize

from stochpop.data import editions
from stochpop.inference import past_forecast, scores
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import covariates, path_history, scenario_errors, world
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path import Z_80
from stochpop.uncertainty.priors import Prior
from stochpop.uncertainty.scenario_errors import POPULATION, SECTIONS

# The last mid-year that each revision had seen. Those of 2008 and 2019 called later ones estimates.
SEEN = {2008: 2005, 2010: 2010, 2012: 2010, 2015: 2015, 2017: 2015, 2019: 2015}

IN_PERIOD = np.array([0.5, 1, 1, 1, 1, 0.5]) / 5  # of calendar years, from mid-year to mid-year
SHARES = np.arange(0, 1.55, 0.1)
DRAWS, YEARS, LONG_LIVED_WEIGHT = 200, 15, 3.0
CREDIT = (
    "Fitted by benchmarks/scenario_errors.py to the United Nations' World Population Prospects of "
    "2008 to 2024."
)


def revisions(folder: Path, codes: list[str]) -> dict[str, list[float]]:
    now = {name: x.loc[codes] for name, x in world_data.annual(folder / "world").items()}
    rows = world_data.rows_of(folder / "editions/un_series.csv.gz", codes)
    then = rows.set_index(["vintage", "measure", "sex", "period", "region"])["value"].sort_index()
    cases = []
    for vintage, year in SEEN.items():
        period, own = f"{year - 5}-{year}", then[vintage]
        mean = {name: x.loc[:, year - 5 : year] @ IN_PERIOD for name, x in now.items()}
        people = now["population"].loc[:, year : year + 1].mean(axis=1)
        net = now["net_migration"].loc[:, year - 10 : year - 1].abs().mean(axis=1)
        flow = mean["net_migration"] - own["net_migration_5y", "total", period] / 5
        errors = {
            POPULATION: 100 * np.log(people / own["population_midyear", "total", str(year)]),
            "tfr": 100 * np.log(mean["tfr"] / own["tfr", "total", period]),
            "net_migration": 1000 * flow / people,
            "level": (mean["e0_male"] + mean["e0_female"]) / 2,
            "moving": 1000 * net / people,
        }
        cases += [
            pd.DataFrame(errors | {"e0": mean[f"e0_{x}"] - own["e0", x, period]})
            for x in ("male", "female")
        ]
    table = pd.concat(cases).dropna()
    terms = scenario_errors.quality_terms(table["level"].to_numpy(), table["moving"].to_numpy())

    def loss(slopes: np.ndarray, name: str) -> float:
        miss = np.log(table[name].abs().to_numpy() / Z_80 + 1e-6) - terms @ slopes
        return np.maximum(0.8 * miss, -0.2 * miss).mean()

    fits = {
        x: optimize.minimize(loss, np.zeros(3), x, "Nelder-Mead").x for x in (POPULATION, *SECTIONS)
    }
    return {name: x.round(3).tolist() for name, x in fits.items()}


def forecasts(folder: Path, codes: list[str]) -> Iterator[tuple]:
    """The paths, deviations from the default centre, the departure, the errors, and a weight."""

    @jax.jit
    def simulated(
        parameters: dict, history: tuple, unrest: np.ndarray, shocks: np.ndarray
    ) -> tuple:
        start = Process(parameters).surprises(history)[0]

        def draw(unrest: np.ndarray, shocks: np.ndarray) -> np.ndarray:
            own = {f"{x}.unrest": z for x, z in zip(SECTIONS, unrest, strict=True)}
            return Process(parameters | own).simulate(start, shocks)

        return draw(0 * unrest[0], 0 * shocks[0]), jax.vmap(draw)(unrest, shocks)

    tables = world_data.by_country(folder / "world", codes, ("annual", "fertility_by_age"))
    rows = world_data.rows_of(folder / "editions/un_series.csv.gz", codes)
    given, random = editions.read(rows), np.random.default_rng(0)
    for code, table in tables.items():
        every = past_forecast.indicators_through(table, 9999)
        for vintage, origin in PUBLISHED.items():
            prior = Prior.from_ranges(world.known_before(origin).ranges())
            if (edition := given.at(vintage, code)) is None:
                continue
            past = every[every["year"] < origin]
            known, facts = past_forecast.path_history_of(prior.paths, past, origin - 1, 40)
            parameters = prior.at(0 * prior.sd) | {
                x: y[0] for x, y in covariates.latest(facts).items()
            }
            degrees = [parameters[f"{x.section}.tail_degrees"] for x in prior.paths]
            shocks = random.standard_t(degrees, (DRAWS, YEARS, len(degrees)))
            unrest = random.standard_normal((DRAWS, len(SECTIONS)))
            centre, draws = map(np.asarray, simulated(parameters, known, unrest, shocks))
            stated = past_forecast.in_each_year(edition.hypotheses, origin + np.arange(YEARS))
            departure = path_history.departure(prior.paths, past, centre, stated)
            later = past_forecast.path_history_of(prior.paths, every, origin + YEARS - 1, YEARS)[0]
            errors = np.where(later.known, later.values - centre - departure, np.nan)
            is_long_lived = (
                past.query("indicator == 'e0_female'")["value"].max() > scores.LONG_LIVED
            )
            weight = LONG_LIVED_WEIGHT if is_long_lived else 1.0
            yield prior.paths, draws - centre, departure, errors, weight


def departures(folder: Path, codes: list[str]) -> dict[str, list[float]]:
    grid, random = list(product(SHARES[::2], SHARES)), np.random.default_rng(1)
    losses, exact = np.zeros((len(grid), len(SECTIONS))), dict.fromkeys(SECTIONS, 0.0)
    for paths, draws, departure, errors, weight in forecasts(folder, codes):
        unit = scenario_errors.loadings(paths, departure, exact, dict.fromkeys(SECTIONS, (1, 1)))
        normal = random.standard_normal((2, DRAWS, 1, 1))
        early, late = (unit[at:9:3].sum(axis=0) * z for at, z in zip((1, 2), normal, strict=True))
        for index, path in enumerate(x for x in paths if x.section in SECTIONS):
            parts = [x[..., index] for x in (draws, early, late, errors[None])]
            if path.section == "net_migration":  # users add it up
                parts = [x.cumsum(axis=1) for x in parts]
            own, soon, later, (error,) = (x[:, ~np.isnan(parts[-1][0])] for x in parts)
            width = np.sqrt((own + soon / 2 + later / 2).var(axis=0))
            for at, (a, b) in enumerate(grid):
                loss = scores.crps(own + a * soon + b * later, error) / width
                losses[at, SECTIONS.index(path.section)] += weight * loss.sum()
    print("CRPS at the best shares, over that without:", (losses.min(axis=0) / losses[0]).round(3))
    best = losses.argmin(axis=0)
    return {x: np.round(grid[at], 2).tolist() for x, at in zip(SECTIONS, best, strict=True)}


@double_precision
def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    codes = [
        x for x in world_data.over_a_million(folder / "world") if not world_data.is_set_aside(x)
    ]
    found = {"credit": CREDIT, "revisions": revisions(folder, codes)}
    text = json.dumps(found | {"departures": departures(folder, codes)}, indent=1)
    Path(scenario_errors.__file__).with_suffix(".json").write_text(text + "\n", "utf-8")
    print(text.replace("\n  ", ""))


if __name__ == "__main__":
    main()
