"""Parametric laws of the probability of dying. `mortality` is their public home."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.engine.life_tables import LifeTable, life_table
from stochpop.engine.roots import newton
from stochpop.methods.calling import public, require
from stochpop.methods.least_squares import best_fit
from stochpop.support.axes import OPEN_AGE

Number = Array | float
# Laws run this far, so that they give the life expectancy of the open group too.
_AGES = np.arange(126.0)
_LAST_FITTED_AGE = 85
_WORST_FIT = 0.6  # the root mean square of the relative errors


@public
def table_from_qx(qx: Array) -> LifeTable:
    """The life table of a law, or of any qx, with the ages from 100 as one group.

    qx: probabilities of dying, `[..., age]` from 0 to at least 99. The last holds at later ages.
    Returns the life table, `[..., age]` to 100+.
    """
    require(qx.shape[-1] >= OPEN_AGE, f"Give qx for the ages from 0 to at least {OPEN_AGE - 1}.")
    require((qx >= 0) & (qx <= 1), "A qx is a probability, from 0 to 1.")
    require(qx[..., -1] > 0, "The last qx cannot be zero, or nobody of that age would die.")
    oldest = life_table(jnp.asarray(qx)[..., OPEN_AGE - 1 :], 1 / qx[..., -1] - 0.5)
    open_ex = ratio(oldest.Lx[..., 1:].sum(axis=-1), oldest.lx[..., 1], 0.5)
    return life_table(jnp.asarray(qx)[..., :OPEN_AGE], open_ex)


def _weibull(scale: Number, shape: Number) -> jax.Array:
    # The tiny age keeps the gradient finite at birth.
    return -jnp.expm1(((_AGES + 1e-12) / scale) ** shape - ((_AGES + 1) / scale) ** shape)


@public
def duchene_wunsch() -> jax.Array:
    """Duchêne and Wunsch's limit table (INE 2007 §4.2), as a Weibull of scale 95 and shape 14.4.

    Returns probabilities of dying, `[age]` to 125.
    """
    return _weibull(95.0, 14.4)


class HeligmanPollard(NamedTuple):
    """A, B, C: childhood. D, E, F: the young adults' hump. G, H, k: ageing. D2, E2, F2: a hump."""

    A: Number  # near the qx of age 1
    B: Number  # a shift of age in years, which sets the infants' qx
    C: Number  # how fast mortality falls in childhood
    D: Number  # the hump's height, as a qx
    E: Number  # its narrowness
    F: Number  # its age, in years
    G: Number  # the level of the odds of dying of old age
    H: Number  # their factor for each unit of age^k
    k: Number = 1.0  # the power of age
    D2: Number = 0.0  # as D, E and F, for the second hump
    E2: Number = 10.0
    F2: Number = 50.0


def _over_age(law: tuple) -> list[jax.Array]:
    return [jnp.asarray(value, float)[..., None] for value in law]


@public
def heligman_pollard(law: HeligmanPollard, floor: bool = False) -> jax.Array:
    """Heligman and Pollard's law, with a second hump (INE 2007 §4.2, 2008 §4.1).

    law: the parameters, each a number or `[...]`.
    floor: whether to keep every qx at or above that of `duchene_wunsch`.
    Returns probabilities of dying, `[..., age]` to 125.
    """
    p = HeligmanPollard(*_over_age(law))
    for name, value in p._asdict().items():
        require(value >= 0 if name[0] == "D" else value > 0, f"{name} must be above zero.")
    require(p.A < 1, "A is near the probability of dying at age 1, so must be below 1.")

    def hump(height: Number, narrowness: Number, age: Number) -> Array:
        distance = jnp.log(np.maximum(_AGES, 1) / age)
        return jnp.exp(-narrowness * distance**2) * height * (_AGES > 0)

    ageing = jax.nn.sigmoid(jnp.log(p.G) + (_AGES + 1e-12) ** p.k * jnp.log(p.H))
    qx = p.A ** ((_AGES + p.B) ** p.C) + hump(*p[3:6]) + hump(*p[9:]) + ageing
    return jnp.clip(qx, duchene_wunsch() if floor else 0, 1)


def _checked(qx: Array, ages: int) -> np.ndarray:
    require(qx.ndim == 1 and len(qx) >= ages, f"Give one table's qx, by age from 0 to {ages - 1}.")
    require((qx >= 0) & (qx <= 1), "A qx is a probability, from 0 to 1.")
    require(np.count_nonzero(qx[:ages]) > ages / 2, "Most ages have no deaths, too few for a fit.")
    return np.asarray(qx[:ages], float)


def _law_of_logs(logs: Array) -> HeligmanPollard:
    # H is sought as ln(ln H), because the law is so sensitive to it.
    values = jnp.exp(logs)
    return HeligmanPollard(*values.at[7].set(jnp.exp(values[7])))


def _relative_errors(logs: jax.Array, qx: jax.Array) -> jax.Array:
    return qx / heligman_pollard(_law_of_logs(logs))[: len(qx)] - 1


# The least value, a usual one and the greatest, of each parameter. The eighth is ln H.
_RANGES = np.log(
    [
        [1e-6, 1e-5, 0.01, 1e-7, 0.5, 14, 1e-8, 1e-4, 0.6, 1e-7, 2, 40],
        [5e-4, 0.02, 0.1, 4e-4, 8, 22, 3e-5, 0.1, 1, 4e-4, 15, 50],
        [0.3, 2, 1, 0.05, 100, 40, 0.02, 0.5, 2.5, 0.02, 100, 65],
    ]
)


@public
def fit_heligman_pollard(
    qx: Array, second_hump: bool = False, to_age: int = _LAST_FITTED_AGE
) -> HeligmanPollard:
    """Fit `heligman_pollard` by least squared relative errors (INE 2007 §4.2, 2008 §4.1).

    qx: probabilities of dying, `[age]` from 0 to at least `to_age`.
    second_hump: whether to fit D2, E2 and F2 too, as INE does for women.
    to_age: the last age fitted, from 60 to 99.
    Returns the parameters.
    """
    require(60 <= to_age < 100, "to_age must be from 60 to 99.")
    observed = _checked(qx, to_age + 1)
    low, usual, high = _RANGES[:, : 12 if second_hump else 9]
    bent = usual.copy()
    bent[6:9] = np.log([1e-4, 0.008, 1.5])
    what = "Heligman and Pollard's law"
    logs = best_fit(what, _relative_errors, (observed,), [usual, bent], (low, high), _WORST_FIT)
    return _law_of_logs(logs)


@public
def horizon_law(
    law: HeligmanPollard,
    e0: Number,
    childhood_times: float = 1,
    hump_times: float = 1,
    second_hump_times: float = 1,
) -> HeligmanPollard:
    """A law for the horizon, from today's and a life expectancy (INE 2007 §4.2, 2008 §4.1).

    law: today's parameters.
    e0: the life expectancy wanted, in years.
    childhood_times: the factor on A.
    hump_times: the factor on D.
    second_hump_times: the factor on D2.
    Returns the scaled parameters, with the H at which their floored table has `e0`.
    """
    scaled = law._replace(
        A=law.A * childhood_times, D=law.D * hump_times, D2=law.D2 * second_hump_times
    )

    def moved(log_odds_at_85: jax.Array) -> HeligmanPollard:
        return scaled._replace(H=law.H * jnp.exp(log_odds_at_85 / _LAST_FITTED_AGE**law.k))

    def e0_at(change: jax.Array) -> jax.Array:
        return table_from_qx(heligman_pollard(moved(change), floor=True)).e0

    heligman_pollard(scaled)  # its checks cannot speak from inside the search
    wanted = jnp.asarray(e0, float)
    change = newton(e0_at, wanted, jnp.zeros_like(wanted), 15)
    require(
        jnp.abs(e0_at(change) - wanted) < 1e-6,
        "No H gives that life expectancy. The limit table itself has only 91.6 years.",
    )
    return moved(change)


class Calvet(NamedTuple):
    """The letters of González Calvet's 1.24, and with L above zero of his 1.25."""

    A: Number  # the infants' term at birth, as a qx
    B: Number  # its decay per year of age
    C: Number  # the height of the peak of accidents
    D: Number  # its asymmetry
    E: Number  # the ceiling of the logistic term of ageing
    F: Number  # its steepness per year of age
    G: Number  # its middle, in years
    H: Number  # the height of the peak that is taken off in old age
    I: Number  # noqa: E741  # its asymmetry
    J: Number  # a qx added at all ages
    mu1: Number  # the centre of the peak of accidents, in years
    sigma1: Number  # its spread, in years
    mu2: Number  # the centre of the peak taken off, in years
    sigma2: Number  # its spread, in years
    K: Number = 100.0  # the scale of the Weibull term, in years
    L: Number = 0.0  # its shape; 0 leaves the term out


# His tables 1.2 and 1.3: Spain's men and women in 2008.
CALVET_2008 = (
    Calvet(
        *(0.003700896, 2.5, 0.004648062, 5.59758798, 1.0099615, 0.08414787, 107.005175),
        *(0.0712498, 1.36012137, 0.0000647853, 14.5, 3.898798596, 85.59632, 4.745046),
    ),
    Calvet(
        0.003, 2, 0.00055, 2, 0.6, 0.13, 100.9, 0.1095, 2.76, 0.000085, 20, 2, 76.2, 10, 103, 5.8
    ),
)


def _calvet(law: tuple) -> jax.Array:
    p = Calvet(*_over_age(law))

    def peak(height: Number, power: Number, centre: Number, spread: Number) -> jax.Array:
        log_f = (centre - _AGES) / spread
        return jnp.exp(log_f - power * jax.nn.softplus(log_f)) * height

    ageing = p.E * jax.nn.sigmoid(p.F * (_AGES - p.G)) + _weibull(p.K, p.L)
    accidents, correction = peak(p.C, p.D, p.mu1, p.sigma1), peak(p.H, p.I, p.mu2, p.sigma2)
    return p.A * jnp.exp(-p.B * _AGES) + accidents + ageing - correction + p.J


@public
def calvet(law: Calvet) -> jax.Array:
    """González Calvet's law (Calvet eq. 1.24-1.25). The ageing term, his "Weibull", is logistic.

    law: the parameters, each a number or `[...]`.
    Returns probabilities of dying, `[..., age]` to 125.
    """
    require((law.sigma1 > 0) & (law.sigma2 > 0) & (law.K > 0), "K and the sigmas must be above 0.")
    qx = _calvet(law)
    require(qx > 0, "These parameters give some age a probability of dying below zero.")
    return jnp.minimum(qx, 1)


def _calvet_errors(log_changes: jax.Array, start: Array, qx: Array) -> jax.Array:
    fitted = _calvet(tuple(start * jnp.exp(log_changes)))[: len(qx)]
    errors = (fitted - qx) / jnp.sqrt((fitted**2 + qx**2) / 2)
    # Several parameters do the same work; a slight pull to the start picks among equal fits.
    return jnp.concatenate([errors, 0.02 * log_changes])


@public
def fit_calvet(qx: Array, start: Calvet) -> Calvet:
    """Fit `calvet` (Calvet §1.6) by least squared relative errors at ages 0 to 99.

    qx: probabilities of dying, `[age]` from 0 to at least 99.
    start: the parameters to stay near, such as one of `CALVET_2008`. Zeros stay zero.
    Returns the parameters.
    """
    first, reach = np.array(start, float), np.full(len(start), 3.0)
    data = first, _checked(qx, OPEN_AGE)
    changes = best_fit("Calvet's law", _calvet_errors, data, [0 * reach], (-reach, reach), 0.4)
    return Calvet(*first * np.exp(changes))
