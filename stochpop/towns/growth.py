"""A town's share of its parent: what its history says, and how it goes on.

The log of the share is a level plus a passing error. Each year the level moves by a lasting trend,
a recent trend and a shock. A Kalman filter estimates the four, for all of a parent's towns at once.
"""

from typing import NamedTuple

import numpy as np

from stochpop.towns.priors import USUAL_SIZE, GrowthPriors

Size = float | np.ndarray

# Added to each population before its log is taken, so that a village can reach zero.
OFFSET = 3.0
LEVEL, LASTING, RECENT, PASSING = range(4)
_OBSERVED = np.array([1.0, 0, 0, 1])
_UNKNOWN = 10.0  # the variance of a level before its first count, and after a break
_OUTLIER_SDS = 2.5  # a change beyond this is mostly taken for a single jump
_YEARLY_MEMORY = 0.85  # of a town's volatility
_PEER_YEARS = 15.0  # how many years of peers' changes the usual volatility counts for
_PEER_RANGE = 0.8  # in the log of the size
NEIGHBOUR_KM = 10.0
# For a town alone, set so that those that the priors were fitted to are covered one by one.
_ENOUGH_TOWNS, _LONELY_SIZE = 10, 0.001
_LONELY_SD = 0.014, 0.006  # of its usual growth: without its natural increase, and with it


class GrowthHistory(NamedTuple):
    """The last year is the base year."""

    people: np.ndarray  # [town, year], NaN where they were not counted
    parent: np.ndarray  # [year]
    is_break: np.ndarray  # [town, year]: the change since the last count was not migration
    positions: np.ndarray  # [town, 2] in km, NaN if unknown

    @property
    def sizes(self) -> np.ndarray:
        """Each town's latest count."""
        latest = self.people.shape[1] - 1 - np.isfinite(self.people)[:, ::-1].argmax(axis=1)
        return self.people[np.arange(len(latest)), latest]


class Filtered(NamedTuple):
    state: np.ndarray  # [town, 4]
    covariance: np.ndarray  # [town, 4, 4]
    squares: np.ndarray  # [town]: of the standardised surprises, the recent ones counting most
    years: np.ndarray  # [town]: how many those count for


class Growth(NamedTuple):
    """Each town's state in the base year, and what moves it on. The town is the first axis."""

    state: np.ndarray  # [town, 4]
    root: np.ndarray  # [town, 4, 4], of its covariance
    usual: np.ndarray  # [town]: the growth of towns like it, which fades as the lasting trend does
    shock_sd: np.ndarray  # [town, 4]


def transition(priors: GrowthPriors) -> np.ndarray:
    found = np.diag([1, priors.lasting_kept, priors.recent_kept, priors.passing_kept])
    found[LEVEL, [LASTING, RECENT]] = 1
    return found


def _variances(priors: GrowthPriors, people: np.ndarray, parent: Size) -> np.ndarray:
    """`[town, 4]`: of a year's move of the level, and of the other three in the long run."""
    size = (people + OFFSET) / USUAL_SIZE
    trend = priors.trend_floor + size**-priors.trend_power
    noise = priors.noise_floor + size**-priors.noise_power
    sds = np.array([priors.yearly_sd, priors.lasting_sd, priors.recent_sd, priors.passing_sd])
    return np.stack([noise, trend, trend, noise], 1) * (rest(people, parent)[:, None] * sds) ** 2


def rest(people: np.ndarray, parent: Size) -> np.ndarray:
    """The part of the parent that lies outside. A town that is all of it cannot stray from it."""
    return np.clip(1 - people / parent, 1e-3, 1)


def before_scaling(people: np.ndarray, parent: Size, fills_parent: bool) -> np.ndarray:
    """A factor on a town's errors. Scaling towns to their parent shrinks a large one's."""
    return 1 / rest(people, parent).clip(0.3) if fills_parent else np.ones(len(people))


def _renewed(priors: GrowthPriors) -> np.ndarray:
    """The part of each long-run variance that one year's shock has."""
    return np.append(1, 1 - np.diag(transition(priors))[1:] ** 2)


def filtered(
    priors: GrowthPriors, past: GrowthHistory, usual: np.ndarray, usual_sd: Size = 0.0
) -> Filtered:
    """`usual[town]` is the growth that is expected before its own counts are seen."""
    move, towns, at = transition(priors), len(past.people), np.arange(4)
    both = np.kron(move, move).T
    shares = np.log((past.people + OFFSET) / past.parent)
    size = past.people[np.arange(towns), np.isfinite(past.people).argmax(axis=1)]
    state, covariance = np.zeros((towns, 4)), np.zeros((towns, 4, 4))
    covariance[:, at, at] = _variances(priors, size, past.parent[..., 0])
    covariance[:, LASTING, LASTING] += usual_sd**2
    squares, years, is_new = np.zeros(towns), np.zeros(towns), np.ones(towns, bool)
    for year, observed in enumerate(shares.T):
        state = state @ move.T
        state[:, LEVEL] += usual
        covariance = (covariance.reshape(towns, -1) @ both).reshape(towns, 4, 4)
        covariance[:, at, at] += _variances(priors, size, past.parent[..., year]) * _renewed(priors)
        is_seen = np.isfinite(observed)
        starts = is_seen & (is_new | past.is_break[:, year])
        state[starts, LEVEL] = observed[starts]
        covariance[starts, LEVEL, LEVEL] += _UNKNOWN
        surprise = np.where(is_seen, observed - state @ _OBSERVED, 0)
        with_observed = covariance[:, LEVEL] + covariance[:, PASSING]
        variance = with_observed @ _OBSERVED
        square, counts = surprise**2 / variance, is_seen & ~starts
        limit = _OUTLIER_SDS**2 * (3 + squares) / (3 + years)
        jump = variance * np.maximum(np.sqrt(square / limit) - 1, 0)
        covariance[:, LEVEL, LEVEL] += jump
        with_observed[:, LEVEL] += jump
        gain = with_observed * (is_seen / (variance + jump))[:, None]
        state += gain * surprise[:, None]
        covariance -= gain[:, :, None] * with_observed[:, None]
        squares = _YEARLY_MEMORY * squares + counts * np.minimum(square, 4 * limit)
        years = _YEARLY_MEMORY * years + counts
        size, is_new = np.where(is_seen, past.people[:, year], size), is_new & ~is_seen
    return Filtered(state, covariance, squares, years)


def likeness(past: GrowthHistory) -> tuple[np.ndarray, np.ndarray]:
    """`[town, other]`: how much each other town counts as a peer in size, and as a neighbour."""
    size = np.log(past.sizes + OFFSET)
    peers = np.exp(-(((size[:, None] - size) / _PEER_RANGE) ** 2) / 2)
    km = np.hypot(*(x[:, None] - x for x in past.positions.T))
    others = 1 - np.eye(len(size))
    return peers * others, np.nan_to_num(np.exp(-km / NEIGHBOUR_KM * 2)) * others


def recent_growth(priors: GrowthPriors, past: GrowthHistory) -> np.ndarray:
    """`[town]`: the lasting trend of its share, from its own history alone."""
    return filtered(priors, past, np.zeros(len(past.people))).state[:, LASTING]


def estimate(
    priors: GrowthPriors,
    past: GrowthHistory,
    natural: np.ndarray,
    fills_parent: bool,
    alike: tuple[np.ndarray, np.ndarray] | None = None,
) -> Growth:
    """`natural[town]` is the rate of natural increase less the parent's, NaN if unknown."""
    sizes, parent = past.sizes, past.parent[..., -1]
    peers, neighbours = likeness(past) if alike is None else alike
    alone = filtered(priors, past, np.zeros(len(sizes)))
    trend = alone.state[:, LASTING] + alone.state[:, RECENT] / 2
    of_peers = peers @ trend / (peers.sum(axis=1) + 2)
    # Places of over a twentieth of their parent have tended to gain, and smaller ones to lose.
    size = np.log((sizes + OFFSET) / parent * 20)
    # Without enough other towns that have a history, size must stand in for what they would show.
    has_history = np.isfinite(past.people).sum(axis=1) > 2
    lonely = (1 - (peers > 0) @ has_history.astype(float) / _ENOUGH_TOWNS).clip(0)
    by_size = priors.of_size + lonely * _LONELY_SIZE
    usual = rest(sizes, parent) * (
        priors.of_peers * of_peers
        + priors.of_neighbours * (neighbours @ (trend - of_peers)) / (neighbours.sum(axis=1) + 0.5)
        + size * np.where(np.isnan(natural), by_size, priors.of_size_with_ages)
        + priors.of_natural * np.nan_to_num(natural)
    )
    usual_sd = np.sqrt(lonely) * rest(sizes, parent) * np.where(np.isnan(natural), *_LONELY_SD)
    state, covariance, squares, years = filtered(priors, past, usual, usual_sd)
    state[:, [LASTING, RECENT]] *= priors.trend_times

    # A town alone is its own only peer.
    pooled = (peers @ squares + squares + _PEER_YEARS) / (peers @ years + years + _PEER_YEARS)
    own = (squares / pooled + priors.own_years) / (years + priors.own_years)
    volatility = np.sqrt(own**priors.own_power * pooled**priors.peers_power)
    volatility = volatility * before_scaling(sizes, parent, fills_parent)
    spread = volatility[:, None] * np.array(
        [priors.noise_spread, priors.trend_spread, priors.trend_spread, priors.noise_spread]
    )
    # The level and its error share a factor, so that a count in the base year stays exact.
    covariance = covariance * spread[:, :, None] * spread[:, None]
    doubt = priors.trend_doubt * (usual + state[:, LASTING] + state[:, RECENT])
    covariance[:, LASTING, LASTING] += doubt**2
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.swapaxes(1, 2)
    shocks = np.sqrt(_variances(priors, sizes, parent) * _renewed(priors)) * spread
    return Growth(state, root, usual, shocks)


def log_shares(
    priors: GrowthPriors, growth: Growth, normals: np.ndarray, volatility: np.ndarray
) -> np.ndarray:
    """`[town, draw, year]` from the base year on, with `OFFSET` among the people.

    normals: `[town, draw, year, 4]`, of the base year's state and of each later year's shocks.
    volatility: `[town, draw]`, a standard normal.
    """
    move, times = transition(priors), np.exp(priors.volatility_sd * volatility)[..., None]
    state = growth.state[:, None] + times * (normals[:, :, 0] @ growth.root)
    state[..., LASTING] += growth.usual[:, None]
    found = [state @ _OBSERVED]
    for year in range(1, normals.shape[2]):
        state = state @ move.T + times * normals[:, :, year] * growth.shock_sd[:, None]
        found.append(state @ _OBSERVED)
    return np.stack(found, axis=-1)
