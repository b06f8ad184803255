"""NUTS through the projection: the observed years' paths, with the dynamics that made them.

The paths themselves are sampled, rather than their shocks. Data pin the paths down, so this
centred form stays nearly normal whatever the parameters are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import xarray as xr

from stochpop.engine.arrays import Array
from stochpop.engine.projection import Scenario
from stochpop.inference import history_fit, measurement, sampler
from stochpop.inference.measurement import ObservationArrays
from stochpop.inference.sampler import Sites
from stochpop.support.axes import PATTERNS, SHAPE_AGES, SHAPES
from stochpop.uncertainty import base_error, own_priors
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.forward import FIRST_PATTERN_STEP
from stochpop.uncertainty.path_history import PathHistory, by_name
from stochpop.uncertainty.posterior import SAMPLE
from stochpop.uncertainty.priors import PathPrior, Prior


class FitData(NamedTuple):
    """All that the model depends on. The years are those that the observations reach."""

    prior: Prior
    history: PathHistory
    centre: Array  # [year, path]
    noise_sd: Array  # [year, path]
    spreads: dict[str, float]
    scenario: Scenario
    rows: ObservationArrays
    pattern_sd: Array | None  # [pattern]; None keeps the patterns fixed
    shape_sd: Array  # [shape, 1]
    base_sd: Array | None  # [term]; None takes the base population as exact


def _patterns(yearly_sd: Array, steps: Array) -> Array:
    return yearly_sd * (jnp.cumsum(steps, axis=-2) + (FIRST_PATTERN_STEP - 1) * steps[..., :1, :])


@dataclass(frozen=True)
class FitModel:
    """The NumPyro model. Equal instances share one compilation."""

    series: int
    all_years: range
    own: tuple[tuple[str, PathPrior], ...] = ()

    def __call__(self, data: FitData) -> None:
        process = history_fit.sample_process(data.prior)
        # The paths get their prior from the filter, which goes on from the history.
        flat = dist.ImproperUniform(dist.constraints.real, (), data.centre.shape)
        paths = numpyro.sample("paths", flat)
        history = data.history.continued(data.centre + paths, data.noise_sd)
        numpyro.factor("dynamics", process.log_densities(history).sum())
        # By the history's measure, since a wrong row would otherwise pass for a restless future.
        usual = history._replace(is_ahead=np.zeros(history.known.shape, bool))
        numpyro.deterministic("surprises", process.surprises(usual)[1][-len(paths) :])

        named = {x: data.spreads[x] * y for x, y in by_name(process.paths, paths).items()}
        for name, function in self.own:
            named[name] = own_priors.sample(name, function, np.array(self.all_years))[: len(paths)]
        deviations = Deviations(named)
        normal = {
            name: numpyro.sample(name, dist.Normal().expand(shape).to_event())
            for name, shape in self._normal_sites(data).items()
        }
        if data.pattern_sd is not None:
            deviations = deviations._replace(
                patterns=_patterns(data.pattern_sd, normal["patterns"]),
                shapes=data.shape_sd * normal["shapes"],
            )
        if data.base_sd is not None:
            base = base_error.apply(
                data.scenario.base_population, data.base_sd * normal["base_error"]
            )
            deviations = deviations._replace(base_population=base)
        levels = normal.get("series_levels", np.zeros((0, 2)))
        mean = measurement.expected(data.scenario, deviations, levels, data.rows)
        numpyro.deterministic("expected", mean)
        numpyro.factor("observations", measurement.log_likelihood(mean, data.rows))

    def _normal_sites(self, data: FitData) -> dict[str, tuple[int, ...]]:
        shapes = {
            "series_levels": (self.series, 2) if self.series else None,
            "patterns": None
            if data.pattern_sd is None
            else (len(data.centre), len(data.pattern_sd)),
            "shapes": None if data.pattern_sd is None else (len(SHAPES), len(SHAPE_AGES)),
            "base_error": None if data.base_sd is None else (base_error.TERMS,),
        }
        return {name: shape for name, shape in shapes.items() if shape is not None}

    def target(self, data: FitData) -> sampler.Target:
        shapes = {"parameters": (len(data.prior.names),), "paths": data.centre.shape}
        start: Sites = {
            name: np.zeros(x) for name, x in (shapes | self._normal_sites(data)).items()
        }
        for name, function in self.own:
            start |= own_priors.start(name, function, np.array(self.all_years))
        return sampler.Target(self, data, start)

    def draws(self, data: FitData, chains: sampler.Chains) -> xr.Dataset:
        """The chains in the units that a saved fit keeps."""
        sites = chains.sites
        draws = history_fit.parameter_draws(data.prior, chains)
        draws["paths"] = (*SAMPLE, "fitted_year", "path"), sites["paths"]
        draws = draws.assign_coords(
            fitted_year=self.all_years[: len(data.centre)],
            path=[path.name for path in data.prior.paths],
        )
        if data.pattern_sd is not None:
            patterns = np.asarray(_patterns(data.pattern_sd, sites["patterns"]))
            draws["patterns"] = (*SAMPLE, "fitted_year", "pattern"), patterns
            draws["shapes"] = (*SAMPLE, "shape", "knot"), data.shape_sd * sites["shapes"]
            draws = draws.assign_coords(
                pattern=list(PATTERNS)[: len(data.pattern_sd)],
                shape=list(SHAPES),
                knot=list(SHAPE_AGES),
            )
        if data.base_sd is not None:
            draws["base_error"] = (*SAMPLE, "term"), data.base_sd * sites["base_error"]
        if self.series:
            draws["series_levels"] = (*SAMPLE, "series", "level"), sites["series_levels"]
        for path, function in self.own:
            own = own_priors.posterior_draws(path, function, np.array(self.all_years), sites)
            for name, values in own.items():
                draws[name] = (*SAMPLE, *(f"{name}_{x}" for x in range(values.ndim - 2))), values
        return draws
