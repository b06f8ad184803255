"""Simulation-based calibration of the re-fit.

Each replicate draws parameters from the prior, then a history, the errors of the scenario and of
the base, the paths of six years and noisy totals, and fits them. If the model and the sampler are
right, the true value's rank among the posterior draws is uniform.

    python benchmarks/simulation_calibration.py --replicates 100 --figure ranks.png
    python benchmarks/simulation_calibration.py --country high

Histories start from Spain's paths of 2026. With `--country high` they start from a TFR of 5.5 and a
life expectancy of 55, where the transition's terms act. Either way, the totals come from Spain's
scenario under the paths' deviations.
"""

import argparse
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import softmax
from scipy.stats import chisquare

from stochpop.data.reading import read_table
from stochpop.inference import measurement, posing, sampler
from stochpop.inference.numpyro_model import FitData, FitModel
from stochpop.modelfile.schema import Sampler
from stochpop.results import storage
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.components import base_error
from stochpop.uncertainty.deviations import Deviations, project
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory, by_name, to_links
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.priors import Prior
from stochpop.uncertainty.scenario_errors import SITE, TERMS

YEARS, HISTORY_YEARS, BINS, RANKED_DRAWS = 6, 20, 5, 99
CANDIDATES = 4000
COUNTRIES = {"spain": {}, "high": {"tfr": 5.5, "e0_male": 53.5, "e0_female": 56.5}}
SETTINGS = Sampler(chains=2, warmup=150, samples=250)
RANKED_PARAMETERS = (
    "tfr.shock_percent",
    "tfr.half_life_years",
    "e0.yearly_gain_years",
    "e0.correlation_of_sexes",
    "net_migration.shock_per_1000",
    "net_migration.tail_degrees",
    "net_migration.unrest",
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
    problem = posing.pose(replace(state, observations=table), [])
    return problem.model, problem.data


def _as_history(values: jax.Array) -> PathHistory:
    never = np.zeros(values.shape, bool)
    return PathHistory(values, ~never, np.zeros(values.shape), never, never)


@double_precision
def first_year(data: FitData, country: str) -> np.ndarray:
    """`[1, path]`, on the link scales."""
    paths = data.setup.prior.paths
    own = {name: np.array([value]) for name, value in COUNTRIES[country].items()}
    linked = to_links(paths, own, np.ones(1))
    return np.where(np.isnan(linked), data.setup.centre[:1], linked)


@jax.jit
@partial(jax.vmap, in_axes=(0, None, None))
def _log_density(standardised: jax.Array, prior: Prior, first: jax.Array) -> jax.Array:
    return Process(prior.parameters(standardised)).log_densities(_as_history(first)).sum()


def parameters_given(prior: Prior, first: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One draw from the prior, given the first year.

    Levels start unknown, so that year says next to nothing. Its density still varies a little with
    the tails, half-lives and correlations, and the fit counts it, so candidates are weighted by it.
    """
    candidates = random.standard_normal((CANDIDATES, len(prior.names)))
    return random.choice(candidates, p=softmax(np.asarray(_log_density(candidates, prior, first))))


@jax.jit
def _simulated(data: FitData, first: jax.Array, truth: dict) -> tuple[FitData, jax.Array]:
    setup, shocks = data.setup, truth["shocks"]
    process = Process(setup.prior.parameters(truth["parameters"]))
    start = process.surprises(_as_history(first), process.first_state(1 + HISTORY_YEARS))[0]
    past = process.with_noise(start, shocks[:HISTORY_YEARS], 0 * shocks[:HISTORY_YEARS], False)
    history = _as_history(jnp.concatenate([first, past]))
    state = process.surprises(history)[0]
    values = process.with_noise(state, shocks[HISTORY_YEARS:], setup.noise_sd)
    # Any centre that depends on the history alone is valid. This one keeps deviations small.
    centre = jnp.broadcast_to(past[-1], setup.centre.shape)
    paths = values - centre + jnp.tensordot(truth["errors"], setup.error_loadings, 1)
    named = {x: setup.settings["paths"][x] * y for x, y in by_name(process.paths, paths).items()}
    base = base_error.apply(setup.base, truth["base"])
    projected = project(data.scenario, Deviations.of(paths=named, base_error=base))
    mean = measurement.expected(*projected, np.zeros((0, 2)), data.rows)
    setup = replace(setup, history=history, centre=centre)
    return data._replace(setup=setup, rows=data.rows._replace(value=mean)), paths


@double_precision
def replicate(
    model: FitModel, data: FitData, first: np.ndarray, seed: int
) -> dict[str, tuple[float, np.ndarray]]:
    """The true value and the posterior draws of each quantity."""
    random = np.random.default_rng(seed)
    standardised = parameters_given(data.setup.prior, first, random)
    degrees = Process(data.setup.prior.parameters(standardised)).degrees
    truth = {
        "parameters": standardised,
        "shocks": random.standard_t(degrees, (HISTORY_YEARS + YEARS, len(PATHS))),
        "errors": random.standard_normal(len(TERMS)),
        "base": random.normal(0, data.setup.settings["base_error"]),
    }
    data, paths = _simulated(data, first, truth)
    noisy = data.rows.value + data.rows.sd * random.standard_normal(len(data.rows.sd))
    target = sampler.Target.of(model, data._replace(rows=data.rows._replace(value=noisy)))
    chains = next(sampler.nuts(target, sampler.laplace(target), SETTINGS, seed, "Fitting"))
    sites, found = sampler.sites_at(target, chains.positions).values, {}
    for name in RANKED_PARAMETERS:
        found[name] = data.setup.prior.at(standardised)[name], sites[name].ravel()
    found["error of the base"] = truth["base"][0], sites["base_error"][..., 0].ravel()
    found["error of the TFR's start"] = truth["errors"][0], sites[SITE][..., 0].ravel()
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
    parser.add_argument("--country", choices=COUNTRIES, default="spain")
    arguments = parser.parse_args()
    model, data = template()
    first, ranks = first_year(data, arguments.country), []
    for seed in range(arguments.replicates):
        found = replicate(model, data, first, seed)
        thinned = np.linspace(0, SETTINGS.chains * SETTINGS.samples - 1, RANKED_DRAWS).astype(int)
        ranks.append({name: (draws[thinned] < true).sum() for name, (true, draws) in found.items()})
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    for index, (name, values) in enumerate(pd.DataFrame(ranks).items()):
        axes = figure.add_subplot(3, 5, index + 1, sharey=figure.axes[0] if index else None)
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
