"""Error in the base population: one level, and a smooth curve by age for each sex."""

import numpy as np

from stochpop.engine import links
from stochpop.engine.arrays import Array, tents
from stochpop.kernel import Kernel
from stochpop.support.axes import OPEN_AGE, SEXES
from stochpop.uncertainty.component import Axes, Component, Request, Setup

_KNOTS = range(0, OPEN_AGE + 1, 10)
TERMS = 1 + len(SEXES) * len(_KNOTS)


def prior_sd(level_percent: float, by_age_percent: float) -> np.ndarray:
    return np.array([level_percent] + [by_age_percent] * (TERMS - 1))


def usual_sd(total_percent: float) -> np.ndarray:
    """As the UN has revised pyramids: broad age groups by more than the total, and the old most."""
    by_age = np.interp(_KNOTS, [60, 70], [2.7, 4.5])
    return total_percent * np.concatenate([[0.75], *[by_age] * len(SEXES)])


def apply(base: Array, percent: Array) -> Array:
    """The base population `[..., sex, age]` with the errors `percent[..., term]`."""
    by_age = percent[..., 1:].reshape(*percent.shape[:-1], len(SEXES), len(_KNOTS)) @ tents(_KNOTS)
    return base * links.from_log_percent(percent[..., :1, None] + by_age)


@Kernel
def _of_draws(base: Array, percent: Array) -> dict[str, Array]:
    return {"people": apply(base, percent)}


def moved_total(base: Array, percent: Array, sd: Array) -> tuple[float, float]:
    """By how many people these errors move the total, and the prior's sd of that."""
    by_knot = (np.asarray(base) @ tents(_KNOTS).T).ravel()
    people = np.concatenate([[np.sum(base)], by_knot]) / 100
    return float(people @ percent), float(np.linalg.norm(people * sd))


class BaseError(Component):
    """Its settings are a `prior_sd`, or None for a base that was counted again without error."""

    name, kind, stream = "base_error", "base", 3

    def sample(self, setup: Setup, years: int) -> Array:
        from stochpop.uncertainty import linked

        if (sd := setup.settings[self.name]) is None:
            return setup.base
        return apply(setup.base, linked.sample_normal(self.name, sd))

    def draw(self, setup: Setup, request: Request) -> np.ndarray:
        errors, sd = request.fitted(self.name), setup.settings[self.name]
        if errors is None and sd is not None:
            random = request.streams.generator(self.stream)
            errors = sd * random.standard_normal((request.draws, TERMS))
            if setup.pairs_base_errors:
                errors[1::2] = -errors[: request.draws - 1 : 2]
        if errors is None:
            return np.broadcast_to(setup.base, (request.draws, *setup.base.shape))
        return _of_draws(setup.base, errors)["people"]

    def axes(self, setup: Setup) -> Axes:
        return {"term": None}
