"""How far each region strays from the whole: x' = rho x + sigma shock, seen through Poisson noise.

`regions/pooling.py` learns rho and sigma. The values of all regions and draws are too many to hold,
so each draw's are made when its regions are projected.
"""

from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array
from stochpop.support.axes import REGIONAL_AGES, REGIONAL_PATHS
from stochpop.uncertainty.component import Axes, Component, Request, Setup
from stochpop.uncertainty.shocks import Normal, Streams

_COLUMNS = (*REGIONAL_PATHS, *REGIONAL_AGES)
_EXACT_SD = 1e-6


class LinearObservations(NamedTuple):
    """Each leaf's `values[leaf, row]` are `design[row, year] @ path`, with independent errors."""

    design: np.ndarray
    values: np.ndarray
    sd: np.ndarray

    def covariance(self, of_paths: np.ndarray) -> np.ndarray:
        errors = self.sd[:, :, None] ** 2 * np.eye(len(self.design))
        return self.design @ of_paths @ self.design.T + errors

    def met_by(self, paths: np.ndarray, covariance: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Move `paths[leaf, year]` so that they, with these errors, give what was seen."""
        missing = self.values - paths @ self.design.T - errors
        weights = np.linalg.solve(self.covariance(covariance), missing[..., None])
        return paths + (covariance @ self.design.T @ weights)[..., 0]


class Loadings(NamedTuple):
    """Each leaf's shock is a weighted sum of a few independent ones, some of which it shares."""

    sources: np.ndarray  # [leaf, term]
    weights: np.ndarray

    @property
    def independent(self) -> int:
        return self.sources.max() + 1

    def shocks(self, independent: Array, xp: ModuleType = np) -> Any:
        return xp.einsum("ylt,lt->yl", independent[:, self.sources], self.weights)


def covariance_by_year(
    years: int, rho: np.ndarray, sigma: np.ndarray, noise_sd: np.ndarray, past: bool
) -> np.ndarray:
    """`[leaf, year, year]`. The future starts from a level that the noise has left unclear."""
    year = np.arange(years)
    lasting = (sigma**2 / (1 - rho**2))[:, None, None]
    noise = (noise_sd**2)[:, None, None]
    found = lasting * rho ** np.abs(year[:, None] - year) + noise * np.eye(years)
    if past:
        return found
    return found - lasting**2 / (lasting + noise) * rho ** (year[:, None] + year + 2)


class RegionalPosterior(NamedTuple):
    """One path's posterior."""

    rho: np.ndarray  # [sample]
    sigma: np.ndarray  # [sample, leaf]
    poisson_sd: np.ndarray  # [leaf]
    seen: LinearObservations | None  # of the years from the base year on
    loadings: Loadings | None = None  # without them, the leaves' shocks are independent
    first_sd: np.ndarray | float = 0.0  # [leaf]: of the level, beyond what the noise leaves
    is_pooled: bool = True  # by `pool`, which can learn from later observations too

    def covariance(self, years: int, rho: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        first = np.outer(self.first_sd, rho ** np.arange(1, years + 1))
        ahead = covariance_by_year(years, rho, sigma, self.poisson_sd, False)
        return ahead + first[:, :, None] * first[:, None]

    def _paths(self, rho: Any, sigma: Any, shocks: Any, noise: Any, xp: ModuleType) -> Any:
        """`[leaf, year]`. The first of `shocks[year + 1, leaf]` is that of the starting level."""
        lasting, unclear = sigma**2 / (1 - rho**2), self.poisson_sd**2
        first = xp.sqrt(lasting * unclear / (lasting + unclear) + self.first_sd**2)
        steps = xp.vstack([first * shocks[0], sigma * shocks[1:]])
        since = np.arange(1, len(steps))[:, None] - np.arange(len(steps))
        return (xp.where(since >= 0, rho ** np.abs(since), 0) @ steps + self.poisson_sd * noise).T

    def draw(self, years: int, random: np.random.Generator, spread: float = 1) -> np.ndarray:
        """`[leaf, year]`: one draw of the deviations, `spread` times as far from their mean."""
        index = random.integers(len(self.rho))
        rho, sigma = self.rho[index], self.sigma[index]
        shocks, noise = spread * random.standard_normal((2, years + 1, len(sigma)))
        if self.loadings is not None:
            independent = random.standard_normal((years, self.loadings.independent))
            shocks[1:] = spread * self.loadings.shocks(independent)
        paths = self._paths(rho, sigma, shocks, noise[1:], np)
        if self.seen is None:
            return paths
        errors = spread * self.seen.sd * random.standard_normal(self.seen.sd.shape)
        return self.seen.met_by(paths, self.covariance(years, rho, sigma), errors)

    def sample(self, name: str, years: int, spread: float) -> jax.Array:
        """As `draw`, before anything is `seen`. A smooth law stands in for the samples."""
        logs, leaves, normal = np.log(self.sigma + 1e-30), self.sigma.shape[1], Normal().sample
        common = logs.mean(axis=1)
        own = logs - common[:, None]
        levels = jax.scipy.special.ndtr(normal(f"{name}.common", 2))
        rho, level = (jnp.quantile(x, at) for x, at in zip((self.rho, common), levels, strict=True))
        sigma = jnp.exp(level + own.mean(axis=0) + own.std(axis=0) * normal(f"{name}.own", leaves))
        count = leaves if self.loadings is None else self.loadings.independent
        shocks = normal(f"{name}.shocks", years, count)
        shocks = shocks if self.loadings is None else self.loadings.shocks(shocks, jnp)
        shocks = jnp.vstack([normal(f"{name}.start", leaves), shocks])
        return spread * self._paths(rho, sigma, shocks, normal(f"{name}.noise", years, leaves), jnp)


class RegionalPaths(NamedTuple):
    """The settings of `RegionalDeviations`."""

    posteriors: list[RegionalPosterior]  # of `REGIONAL_PATHS`, and then of any `REGIONAL_AGES`
    leaves: list[str]
    spread: float
    years: int  # of the model, so that an earlier last year leaves the draws as they are

    def from_sample(self, first: np.ndarray) -> "RegionalPaths":
        """With its first years known to be `first[year, path, leaf]`."""
        design, sd = np.eye(len(first), self.years), np.full(first.T[:, 0].shape, _EXACT_SD)
        pairs = zip(self.posteriors, first.transpose(1, 2, 0), strict=True)
        known = [x._replace(seen=LinearObservations(design, y, sd)) for x, y in pairs]
        return self._replace(posteriors=known)

    def of_draw(self, streams: Streams, draw: int) -> np.ndarray:
        """`[year, path, leaf]`. Each draw has random numbers of its own."""
        random = streams.generator(RegionalDeviations.stream, draw)
        paths = [x.draw(self.years, random, self.spread) for x in self.posteriors]
        return np.transpose(paths, (2, 0, 1))


class RegionalDeviations(Component):
    """They enter the regions' step, in `regions/projection.py`, and leave the whole as it is."""

    name, stream = "regions", 4

    def sample(self, setup: Setup, years: int) -> jax.Array:
        given: RegionalPaths = setup.settings[self.name]
        pairs = zip(_COLUMNS, given.posteriors, strict=False)
        paths = [x.sample(f"{self.name}.{name}", years, given.spread) for name, x in pairs]
        self.record(values := jnp.stack(paths).transpose(2, 0, 1))
        return values

    def draw(self, setup: Setup, request: Request) -> np.ndarray | None:
        """`[draw, year]`: which sample each draw continues, where a posterior has the regions'."""
        if request.posterior.samples(self.name) is None:
            return None
        return request.samples()[: request.draws, None].repeat(request.years, axis=1)

    def axes(self, setup: Setup) -> Axes:
        given: RegionalPaths = setup.settings[self.name]
        return {"regional_path": _COLUMNS[: len(given.posteriors)], "leaf": given.leaves}
