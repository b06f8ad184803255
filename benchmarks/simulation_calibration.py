"""Simulation-based calibration of the re-fit.

Each replicate draws parameters from the prior, then a history, the paths of six years and noisy
totals, and fits them. If the model and the sampler are right, the true value's rank among the
posterior draws is uniform.

    python benchmarks/simulation_calibration.py --replicates 100 --figure ranks.png
"""

import argparse
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import chisquare

from stochpop.data.reading import read_table
from stochpop.inference import fitting, measurement, sampler
from stochpop.inference.refit import FitData, FitModel
from stochpop.modelfile.schema import Sampler
from stochpop.results import storage
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.paths import PATHS

YEARS, HISTORY_YEARS, BINS, RANKED_DRAWS = 6, 20, 5, 99
SETTINGS = Sampler(chains=2, warmup=150, samples=250)
RANKED_PARAMETERS = (
    "tfr.shock_percent",
    "tfr.half_life_years",
    "e0.yearly_gain_years",
    "e0.correlation_of_sexes",
    "net_migration.shock_per_1000",
    "net_migration.tail_degrees",
    "turnover.percent_after_arrivals",
)


def template() -> tuple[FitModel, FitData]:
    """A fit to stocks, births, deaths and immigration, whose values each replicate replaces."""
    state = storage.load("ine-2026", [])
    central = state.central().indicators
    rows = [
        (name, 2026 + year, central[name][year])
        for name in ("population", "births", "deaths", "immigration")
        for year in np.arange(YEARS) + (name == "population")
    ]
    table = read_table(pd.DataFrame(rows, columns=["measure", "year", "value"]))
    problem = fitting.pose(replace(state, observations=table), [])
    return problem.model, problem.data


@jax.jit
def _simulated(
    data: FitData, standardised: jax.Array, shocks: jax.Array
) -> tuple[FitData, jax.Array]:
    process = Process(data.prior.parameters(standardised))
    # A first year that is given says nothing of the parameters, as levels start unknown.
    first = PathHistory(
        data.centre[:1], np.ones((1, 5), bool), np.zeros((1, 5)), np.zeros((1, 5), bool)
    )
    values = process.simulate(process.surprises(first)[0], shocks)
    past = jax.numpy.concatenate([first.values, values[:HISTORY_YEARS]])
    history = PathHistory(past, np.ones(past.shape, bool), 0 * past, np.zeros(past.shape, bool))
    # Any centre that depends on the history alone is valid. This one keeps deviations small.
    centre = jax.numpy.broadcast_to(past[-1], data.centre.shape)
    paths = values[HISTORY_YEARS:] - centre
    mean = measurement.expected(
        data.scenario, Deviations(by_name(process.paths, paths)), np.zeros((0, 2)), data.rows
    )
    return data._replace(history=history, centre=centre, rows=data.rows._replace(value=mean)), paths


@double_precision
def replicate(model: FitModel, data: FitData, seed: int) -> dict[str, tuple[float, np.ndarray]]:
    """The true value and the posterior draws of each quantity."""
    random = np.random.default_rng(seed)
    standardised = random.standard_normal(len(data.prior.names))
    degrees = Process(data.prior.parameters(standardised)).d.degrees
    shocks = random.standard_t(degrees, (HISTORY_YEARS + YEARS, len(PATHS)))
    data, paths = _simulated(data, standardised, shocks)
    noisy = data.rows.value + data.rows.sd * random.standard_normal(len(data.rows.sd))
    target = model.target(data._replace(rows=data.rows._replace(value=noisy)))
    sites = next(sampler.nuts(target, sampler.laplace(target), SETTINGS, seed, "Fitting")).sites
    found = {}
    for name in RANKED_PARAMETERS:
        index = data.prior.names.index(name)
        found[name] = standardised[index], sites["parameters"][..., index].ravel()
    for index, name in enumerate(PATHS):
        found[f"{name} in year {YEARS}"] = (
            float(paths[-1, index]),
            sites["paths"][..., -1, index].ravel(),
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--figure", default="ranks.png")
    arguments = parser.parse_args()
    model, data = template()
    ranks = []
    for seed in range(arguments.replicates):
        found = replicate(model, data, seed)
        thinned = np.linspace(0, SETTINGS.chains * SETTINGS.samples - 1, RANKED_DRAWS).astype(int)
        ranks.append({name: (draws[thinned] < true).sum() for name, (true, draws) in found.items()})
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    panels = figure.subplots(3, 4, sharey=True).ravel()
    for axes, (name, values) in zip(panels, pd.DataFrame(ranks).items(), strict=True):
        counts, edges = np.histogram(values, np.linspace(0, RANKED_DRAWS + 1, BINS + 1))
        p_value = chisquare(counts).pvalue
        print(f"{name:36} ranks by fifths {counts}  p = {p_value:.2f}")
        axes.stairs(counts, edges, fill=True, color="#7dabd6")
        axes.axhline(arguments.replicates / BINS, color="black", lw=1, ls=":")
        axes.set_title(f"{name}\np = {p_value:.2f}", size=9)
    figure.supxlabel(f"Rank of the true value among {RANKED_DRAWS} posterior draws")
    figure.savefig(arguments.figure, dpi=90)


if __name__ == "__main__":
    main()
