"""Moving a region's own deviations, under one draw of the whole, until it meets the views of it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from stochpop.kernel import Results
from stochpop.scenario.derived import Weighing, WeightMoves
from stochpop.support.errors import StochpopError
from stochpop.uncertainty import meeting
from stochpop.uncertainty.components.regions import RegionalPaths, RegionalPosterior
from stochpop.uncertainty.deviations import Deviations

_TRIAL_SDS = 0.1

# From the whole's deviations and the regions' `[draw, year, path, leaf]`, to the "people"
# `[draw, leaf, year, sex, age]` and the "indicators" `[draw, region, year, name]`.
Project = Callable[[Deviations, np.ndarray], Results]


class RegionalViews(NamedTuple):
    texts: list[str]
    indicators: list[str]
    regions: list[str]
    periods: list[tuple[int, int]]  # first and last, in years from the base year
    wanted: np.ndarray  # [draw, view]
    tolerance: np.ndarray
    weighing: Weighing | None  # if any is of a derived indicator, which then needs the next two
    moves: WeightMoves
    of_whole: dict[str, np.ndarray]
    reference: Deviations  # of the one draw of the whole under which the directions are found


def _covariance(path: RegionalPosterior, years: int) -> np.ndarray:
    """`[leaf, year, year]`, given any data."""
    found = path.covariance(years, np.median(path.rho), np.median(path.sigma, axis=0))
    if path.seen is None:
        return found
    shared = path.seen.design @ found
    return found - shared.swapaxes(1, 2) @ np.linalg.solve(path.seen.covariance(found), shared)


class Mover:
    """Each view has a direction: the regression of the region's deviations on what it measures."""

    def __init__(
        self,
        views: RegionalViews,
        project: Project,
        paths: RegionalPaths,
        leaves_in: dict[str, list[int]],
        names: tuple[str, ...],
        years: int,
    ) -> None:
        self.views, self.project, self.leaves_in, self.names = views, project, leaves_in, names
        reference = partial(project, jax.tree.map(lambda x: x[:1], views.reference))
        zero = np.zeros((years, len(paths.posteriors), len(paths.leaves)))
        usual = reference(zero[None])
        self._sizes, before = (
            usual["people"][0, :, 0].sum(axis=(1, 2)) + 1,
            self._values(usual, [0])[0],
        )

        def response(direction: np.ndarray) -> np.ndarray:
            return (
                self._values(reference(_TRIAL_SDS * direction[None]), [0])[0] - before
            ) / _TRIAL_SDS

        covariances = [_covariance(x, paths.years) for x in paths.posteriors]
        found = [self._direction(at, covariances, zero, response) for at in range(len(before))]
        self.directions = np.array(found)
        self.response = np.array(list(map(response, found))).T

    def _direction(
        self, view: int, covariances: list[np.ndarray], zero: np.ndarray, response: Callable
    ) -> np.ndarray:
        """One sd long. A path acts in the period itself, or through the people that it adds."""
        (first, last), inside = self.views.periods[view], self.leaves_in[self.views.regions[view]]
        year = np.arange(covariances[0].shape[-1])
        designs = [(year >= first) & (year <= last), np.clip(last - year, 0, last - first + 1)]
        designs = self._sizes[inside, None, None] * np.array(designs) / self._sizes[inside].sum()
        found, variance = np.zeros_like(zero), 0.0
        for path, covariance in enumerate(covariances):
            moved = designs @ covariance[inside]
            sizes, axes = np.linalg.eigh(np.einsum("lky,ljy->kj", moved, designs))
            for size, axis in zip(sizes, axes.T, strict=True):
                if size > max(1e-9 * sizes[-1], 1e-18):
                    trial = np.zeros_like(zero)
                    trial[:, path, inside] = (axis @ moved).T[: len(zero)] / np.sqrt(size)
                    slope = response(trial)[view]
                    found, variance = found + slope * trial, variance + slope**2
        if not variance > (1e-9 * self.views.wanted[0, view]) ** 2:
            raise StochpopError(
                f"Cannot condition on {self.views.texts[view]}: the region cannot differ from the "
                "whole in that. State the view for the whole."
            )
        return found / np.sqrt(variance)

    def _values(self, projected: Results, draws: Iterable[int]) -> np.ndarray:
        """`[draw, view]`."""
        return np.array(
            list(map(self._of_draw, projected["people"], projected["indicators"], draws))
        )

    def _of_draw(self, people: np.ndarray, indicators: np.ndarray, draw: int) -> np.ndarray:
        views, found = self.views, []
        subjects = zip(views.indicators, views.regions, views.periods, strict=True)
        for name, code, (first, last) in subjects:
            if views.weighing is not None and name in views.weighing.definitions:
                own = people[self.leaves_in[code]].sum(axis=0)
                moves = {x: y[draw] for x, y in views.moves.by_name.items()}
                values = views.weighing.evaluate(
                    partial(np.einsum, "ysa,ytsa->yt", own),
                    len(own),
                    lambda: {x: y[draw] for x, y in views.of_whole.items()},
                    views.moves._replace(by_name=moves),
                )[name]
            else:
                values = indicators[list(self.leaves_in).index(code), :, self.names.index(name)]
            found.append(values[first : last + 1].mean())
        return np.array(found)

    def meet(self, draws: np.ndarray, whole: Deviations, own: np.ndarray, found: Results) -> None:
        """Change what was `found` with `own` in these draws to what meets the views."""
        wanted, tolerance = self.views.wanted[draws], self.views.tolerance[draws]

        def missing_at(some: np.ndarray, distance: np.ndarray) -> np.ndarray:
            moved = own[some] + np.tensordot(distance, self.directions, 1)
            projected = self.project(jax.tree.map(lambda x: x[some], whole), moved)
            for name, values in projected.items():
                found[name][some] = values
            return (wanted[some] - self._values(projected, draws[some])) / tolerance[some]

        missing = (wanted - self._values(found, draws)) / tolerance
        slopes = self.response / tolerance[:, :, None]
        unmet = meeting.distances(missing_at, missing, slopes, np.ones(wanted.shape[1]))[1].any(
            axis=0
        )
        if unmet.any():
            failed = ", ".join(np.array(self.views.texts)[unmet])
            raise StochpopError(f"Some draws cannot be brought to {failed}.")
