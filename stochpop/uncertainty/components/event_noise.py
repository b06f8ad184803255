"""Who happens to be born, to die and to move. In fitted years, the paths hold what happened."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.event_noise import NO_NOISE, EventNoise, uniforms_needed
from stochpop.uncertainty.component import AHEAD, Component, Request, Setup, YearInputs
from stochpop.uncertainty.shocks import BLOCK, Normal


class NoiseOfEvents(Component):
    name, stream = "event_noise", 7

    def sample(self, setup: Setup, years: int) -> EventNoise | None:
        """Its uniforms are sites, so that the projection stays a smooth function of the sites."""
        if not (ahead := years - setup.fitted_years):
            return None
        counts = uniforms_needed(setup.groups, setup.base.size, setup.is_small)
        normal = Normal().sample(f"{self.name}{AHEAD}", ahead, sum(counts) + 1)
        uniform = jnp.pad(jax.scipy.special.ndtr(normal), ((setup.fitted_years, 0), (0, 0)))
        *given, last = jnp.split(uniform, np.cumsum(counts), axis=1)
        # The key serves the regions' cohorts, which are too many to be sites.
        keys = jnp.ceil(jax.lax.stop_gradient(last[:, 0]) * 2**31).astype(np.uint32)
        return EventNoise(keys, setup.is_small, tuple(given))

    def draw(self, setup: Setup, request: Request) -> EventNoise:
        def of_block(random: np.random.Generator, _: slice) -> np.ndarray:
            pairs = random.integers(1, 2**31, (request.years, BLOCK // 2), np.uint32)
            keys = 2 * pairs.repeat(2, axis=1)
            keys[:, 1::2] += 1
            keys[: setup.fitted_years] = NO_NOISE
            return keys.T

        keys = request.streams.by_blocks(self.stream, request.draws, of_block)
        return EventNoise(keys, setup.is_small)

    def enter(self, inputs: YearInputs, value: EventNoise) -> YearInputs:
        return inputs._replace(noise=value)

    def mean(self, values: EventNoise) -> EventNoise:
        return replace(values, key=np.full_like(values.key[0], NO_NOISE))
