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

from stochpop.engine.arrays import Array
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.dynamics import Process
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.paths import PARAMETERS, paths_of
from stochpop.uncertainty.priors import Prior

POOLED = {x: y.default for x, y in PARAMETERS.items() if y.pooled and not x.startswith("turnover")}
POOLED["net_migration.common_shock_per_1000"] = (0.2, 1.5)  # a constant in format 1
PATHS = paths_of(POOLED)

_SECTIONS = list(dict.fromkeys(path.section for path in PATHS))
# Migration is recorded ever more fully, so its shocks were smaller at older origins. This says by
# how much, and is no part of the model that forecasts from today.
ERAS = ["net_migration.log_shock_per_century"]

_WINDOW, _LEAST_YEARS = 40, 10
_HORIZONS = np.array([1, 2, 3, 5, 7, 9, 12, 15, 18, 21, 25])
_DRAWS, _CASES_AT_ONCE = 39, 32
# The kth of n draws has k / (n + 1) of the outcomes below it, on average.
_RANKS = np.array([1, 4, 10, 20, 30, 36, 39])
_LEVELS = _RANKS / (_DRAWS + 1)
_LEVEL_WEIGHTS = 1 / (3 * _LEVELS * (1 - _LEVELS))  # so that the tails count as the middle does
_RECENCY_YEARS = 25.0  # forecasts that ended this much earlier count half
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
    millions: Array,
    centuries: Array,
    normal: Array,
) -> Array:
    """What has the gradient of one forecast's loss. `later` is NaN where it is not known."""
    parameters = parameters | {"net_migration.millions": millions}
    start = Process(parameters).surprises(past)[0]

    def draw(normal: Array) -> jax.Array:
        unrest = {f"{x}.unrest": z for x, z in zip(_SECTIONS, normal[0], strict=False)}
        calmer = centuries * parameters[ERAS[0]] / parameters["net_migration.unrest_spread"]
        unrest["net_migration.unrest"] -= calmer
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
    millions: np.ndarray,
    start: Mapping[str, float] | None,
    steps: int,
) -> dict[str, float]:
    """A value for each of `POOLED` and `ERAS`, drawn towards `start`, or else the built-in ranges.

    The histories are of `PATHS` and the same years, and `millions` is `[country, year]`.
    """
    prior = Prior.from_ranges(POOLED)
    first = np.zeros(len(POOLED) + len(ERAS))
    if start is not None:
        first = np.append(prior.standardised(start), [start[name] for name in ERAS])
    others = {x: np.mean(y.default) for x, y in PARAMETERS.items() if x.split(".")[0] in _SECTIONS}
    padding = (0, 0), (_WINDOW, _HORIZONS[-1]), (0, 0)
    panel = jax.tree.map(lambda *x: np.pad(np.stack(x), padding), *histories)
    # Declared shocks stay among the outcomes: the next one will not be declared beforehand.
    outcomes = np.where(panel.known, panel.values, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(panel.known, _WINDOW + 1, axis=1)
    usable = (windows[..., :-1].sum(-1) >= _LEAST_YEARS) & windows[..., -2] & windows[..., -1]
    country, origin = np.nonzero(usable.any(axis=-1))
    if not len(country):
        return {name: float(x) for name, x in _parameters(prior, first).items()}
    ended = np.minimum(origin + _HORIZONS[-1] // 2, origin.max())
    weights = 0.5 ** ((origin.max() - ended) / _RECENCY_YEARS)
    pull = _YEARS_TO_A_CASE / weights.sum()

    random = np.random.default_rng(0)
    rate = _RATE_PER_STEP * steps
    adam = Adam(lambda step: rate * (1 - step / steps))
    state, update, position = adam.init(first), jax.jit(adam.update), adam.get_params
    for _ in range(steps):
        some = random.choice(len(weights), _CASES_AT_ONCE, p=weights / weights.sum())
        rows, years = country[some], origin[some]
        past: Any = rows[:, None], years[:, None] + np.arange(_WINDOW)
        later = outcomes[rows[:, None], years[:, None] + _WINDOW + np.arange(_HORIZONS[-1])]
        cases = (
            PathHistory(*(x[past] for x in panel)),
            np.where(usable[rows, years][:, None], later, np.nan),
            millions[rows, years - 1],
            (origin.max() - years) / 100,
            random.standard_normal((_CASES_AT_ONCE, 2, _DRAWS, 1 + _HORIZONS[-1], len(PATHS))),
        )
        gradient = np.nan_to_num(_gradient(position(state), prior, others, cases))
        state = update(gradient + pull * (position(state) - first), state)
    return {name: float(x) for name, x in _parameters(prior, position(state)).items()}
