"""The parameters that the world's countries share, learned from how forecasts would have fared.

Recorded histories are often interpolated between censuses and surveys. Their one-year changes are
then too smooth to say how far a path strays in twenty years, so their likelihood cannot. Instead
the model forecasts from every year of the past, within that past, and the parameters minimise the
quantile loss of those forecasts, which is a proper score (Gneiting and Raftery 2007).
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.optim import Adam

from stochpop.engine import links
from stochpop.engine.arrays import Array
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path import GENERATION
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.paths import PARAMETERS, paths_of
from stochpop.uncertainty.paths.mortality import LEADING, lead_at
from stochpop.uncertainty.priors import Prior

_CURRENT = {
    x: y for x, y in PARAMETERS.items() if GENERATION in y.generations and "turnover." not in x
}
POOLED = {name: x.default for name, x in _CURRENT.items() if x.pooled}
POOLED["net_migration.common_shock_per_1000"] = (0.2, 1.5)  # a constant in format 1
PATHS = paths_of(POOLED)

_SECTIONS = list(dict.fromkeys(path.section for path in PATHS))
# Some parameters have drifted: migration is recorded ever more fully, more of it goes to rich
# countries, and their men have begun to catch up. Each of `ERAS` says how much less one was at
# older origins, so that its pooled value is today's. The drift is not extrapolated.
_DRIFTS = {  # of these sizes in a century, beforehand
    "net_migration.usual_per_1000_behind_2": 8.0,
    "e0.gap_narrowing_years_if_leading": 12.0,
    "e0.extra_gain_years_if_leading": 0.04,
}
ERAS = ["net_migration.log_shock_per_century", *(f"{name}_drift" for name in _DRIFTS)]
_OF_SCATTER = [x for x in POOLED if x.startswith("net_migration.") and "shock_per_" in x]

_WINDOW, _LEAST_YEARS = 40, 10
_HORIZONS = np.array([1, 2, 3, 5, 7, 9, 12, 15, 18, 21, 25, 32, 40])
_DRAWS, _CASES_AT_ONCE = 39, 32
# The kth of n draws has k / (n + 1) of the outcomes below it, on average.
_RANKS = np.array([1, 4, 10, 20, 30, 36, 39])
_LEVELS = _RANKS / (_DRAWS + 1)
_LEVEL_WEIGHTS = 1 / (3 * _LEVELS * (1 - _LEVELS))  # so that the tails count as the middle does
_RECENCY_YEARS = 25.0  # forecasts that ended this much earlier count half
_MIDDLE_HORIZON = 12
# The last pandemic ends every recent window, and would pass for three times as common as it is.
_WEIGHT_OF_SHOCKS = 1 / 3
_LEADERS_WEIGHT = 3.0  # they are few, and most users forecast one of them
_YEARS_TO_A_CASE = 10  # forecasts from nearer origins mostly repeat one another
_RATE_PER_STEP = 2e-4  # in prior sds. A short run stays near its start.


def _student(normal: Array, degrees: Array) -> jax.Array:
    """Nearly the same quantile of Student's t, and differentiable in the degrees."""
    squared = jnp.expm1(normal**2 * (degrees - 1.5) / (degrees - 1) ** 2)
    return jnp.sign(normal) * jnp.sqrt(degrees * squared + 1e-12)


def _scored(values: Array) -> jax.Array:
    """What users take from the paths `[..., year, path]`, at the horizons."""
    x = by_name(PATHS, values)
    gap, total = x["e0_female"] - x["e0_male"], jnp.cumsum(x["net_migration"], axis=-1)
    found = jnp.stack([x["tfr"], x["e0_male"], x["e0_female"], gap, total], axis=-1)
    return found[..., _HORIZONS - 1, :]


def _loss(
    parameters: dict,
    past: PathHistory,
    later: Array,
    counts: Array,
    covariates: dict,
    centuries: Array,
    normal: Array,
) -> Array:
    """What has the gradient of one forecast's loss.

    `later` is NaN where it is not known, and `counts` is the weight of each of its years.
    """
    calmer, *drifts = (centuries * parameters[name] for name in ERAS)
    parameters = parameters | covariates
    for (name, size), drift in zip(_DRIFTS.items(), drifts, strict=True):
        parameters[name] -= size * drift
    start = Process(parameters).surprises(past)[0]
    parameters |= {name: parameters[name] * jnp.exp(-calmer) for name in _OF_SCATTER}

    def draw(normal: Array) -> jax.Array:
        unrest = {f"{x}.unrest": z for x, z in zip(_SECTIONS, normal[0], strict=False)}
        process = Process(parameters | unrest)
        return process.simulate(start, _student(normal[1:], process.degrees))

    def quantiles_of(normal: Array) -> jax.Array:
        draws = _scored(jax.vmap(draw)(normal))
        ranks = (draws[:, None] >= draws).sum(axis=1)  # faster than sorting so few
        return jnp.where(ranks == _RANKS[:, None, None, None], draws, 0.0).sum(axis=1).T

    # One sample says on which side the outcome fell, and another how the quantile moves. With a
    # single one, its noise would count as error, and favour bands that are too narrow.
    quantiles, others = quantiles_of(normal[0]), jax.lax.stop_gradient(quantiles_of(normal[1]))
    outcome = _scored(later).T[..., None]
    slope = jnp.where(jnp.isnan(outcome), 0.0, (outcome < others) - _LEVELS) * _LEVEL_WEIGHTS
    slope *= counts[_HORIZONS - 1, None]
    # In widths of its own band, so that calm and restless countries count alike.
    width = jax.lax.stop_gradient(quantiles[..., -2:-1] - quantiles[..., 1:2]) + 1e-9
    return (slope * quantiles / width).sum() / len(_HORIZONS)


def _parameters(prior: Prior, standardised: Array) -> dict:
    eras = dict(zip(ERAS, standardised[-len(ERAS) :], strict=True))
    return prior.parameters(standardised[: -len(ERAS)]) | eras


@jax.jit
def _gradient(standardised: Array, prior: Prior, others: dict, cases: tuple) -> jax.Array:
    def loss(at: Array) -> jax.Array:
        return jax.vmap(partial(_loss, others | _parameters(prior, at)))(*cases).mean()

    return jax.grad(loss)(standardised)


@double_precision
def pooled(
    histories: Sequence[PathHistory],
    covariates: Sequence[Mapping[str, np.ndarray]],
    start: Mapping[str, float] | None,
    steps: int,
) -> dict[str, float]:
    """A value for each of `POOLED` and `ERAS`, drawn towards `start`, or else the built-in ranges.

    The histories are of `PATHS` and the same years, as are each country's `covariates`.
    """
    prior = Prior.from_ranges(POOLED)
    first = np.zeros(len(POOLED) + len(ERAS))
    if start is not None:
        first = np.append(prior.standardised(start), [start[name] for name in ERAS])
    others = {x: np.mean(y.default) for x, y in _CURRENT.items()}
    facts = jax.tree.map(lambda *x: np.stack(x), *covariates)
    padding = (0, 0), (_WINDOW, _HORIZONS[-1]), (0, 0)
    panel = jax.tree.map(lambda *x: np.pad(np.stack(x), padding), *histories)
    # Declared shocks stay among the outcomes: the next one will not be declared beforehand.
    outcomes = np.where(panel.known, panel.values, np.nan)
    counts = np.where((panel.noise_sd > 1).any(axis=-1), _WEIGHT_OF_SHOCKS, 1.0)
    windows = np.lib.stride_tricks.sliding_window_view(panel.known, _WINDOW + 1, axis=1)
    usable = (windows[..., :-1].sum(-1) >= _LEAST_YEARS) & windows[..., -2] & windows[..., -1]
    country, origin = np.nonzero(usable.any(axis=-1))
    if not len(country):
        return {name: float(x) for name, x in _parameters(prior, first).items()}
    ended = np.minimum(origin + _MIDDLE_HORIZON, origin.max())
    weights = 0.5 ** ((origin.max() - ended) / _RECENCY_YEARS)
    pull = _YEARS_TO_A_CASE / weights.sum()
    last = by_name(PATHS, panel.values[country, origin + _WINDOW - 1])
    e0 = links.from_e0_logit((last["e0_male"] + last["e0_female"]) / 2)
    lead = np.asarray(lead_at(facts[LEADING][country, origin - 1] - e0))
    weights *= 1 + (_LEADERS_WEIGHT - 1) * lead

    random = np.random.default_rng(0)
    rate = _RATE_PER_STEP * steps
    adam = Adam(lambda step: rate * (1 - step / steps))
    state, update, position = adam.init(first), jax.jit(adam.update), adam.get_params
    for _ in range(steps):
        some = random.choice(len(weights), _CASES_AT_ONCE, p=weights / weights.sum())
        rows, years = country[some], origin[some]
        past: Any = rows[:, None], years[:, None] + np.arange(_WINDOW)
        later = rows[:, None], years[:, None] + _WINDOW + np.arange(_HORIZONS[-1])
        cases = (
            PathHistory(*(x[past] for x in panel)),
            np.where(usable[rows, years][:, None], outcomes[later], np.nan),
            counts[later],
            {name: x[rows, years - 1] for name, x in facts.items()},
            (origin.max() - years) / 100,
            random.standard_normal((_CASES_AT_ONCE, 2, _DRAWS, 1 + _HORIZONS[-1], len(PATHS))),
        )
        gradient = np.nan_to_num(_gradient(position(state), prior, others, cases))
        state = update(gradient + pull * (position(state) - first), state)
    return {name: float(x) for name, x in _parameters(prior, position(state)).items()}
