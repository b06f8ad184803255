"""A model's sites at a fit's samples, as the labelled groups that ArviZ takes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from stochpop.inference.numpyro_model import EXPECTED, LEVELS, OBSERVED
from stochpop.inference.sampler import SiteValues
from stochpop.uncertainty import scenario_errors
from stochpop.uncertainty.component import BY_YEAR, Axes, Setup
from stochpop.uncertainty.components import COMPONENTS
from stochpop.uncertainty.components.own_priors import DIVIDER
from stochpop.uncertainty.components.paths import STANDARDISED
from stochpop.uncertainty.paths import PARAMETERS
from stochpop.uncertainty.posterior import SAMPLE

ROW, VALUE = "row", "value"


def _labelled(values: np.ndarray, axes: Axes, first: tuple[str, ...] = SAMPLE) -> xr.DataArray:
    coords = {name: list(labels) for name, labels in axes.items() if labels is not None}
    return xr.DataArray(values, coords, (*first, *axes))


def _unnamed(name: str, dimensions: int) -> Axes:
    return dict.fromkeys(f"{name}_{axis}" for axis in range(dimensions))


def dataset(
    setup: Setup, sites: Mapping[str, np.ndarray], series: Sequence[str] = ()
) -> xr.Dataset:
    """The group `posterior`, from `[chain, draw, ...]` by site."""
    found = {}
    for name in dict.fromkeys(x for x in (*PARAMETERS, *COMPONENTS, *sites) if x in sites):
        values, axes = sites[name], _unnamed(name, sites[name].ndim - len(SAMPLE))
        if component := COMPONENTS.get(name):
            axes = component.axes(setup)
            if component.kind == "yearly":
                axes = {"fitted_year": setup.years[: values.shape[2]], **axes}
        elif name == scenario_errors.SITE:
            axes = {"error": scenario_errors.TERMS}
        elif name == LEVELS:
            axes = {"series": series or None, "level": None}
        elif name in (EXPECTED, STANDARDISED) or name.endswith(BY_YEAR):
            continue
        found[name.replace("/", ".")] = _labelled(values, axes)
    return xr.Dataset(found)


def of_observations(sites: SiteValues, table: xr.Dataset) -> dict[str, xr.Dataset]:
    """The groups `observed_data`, `posterior_predictive` and `log_likelihood`.

    `table` has the rows of the data. Its other columns become coordinates, and the pointwise
    log likelihoods are joined into one variable, since ArviZ takes every variable for data.
    """
    observed = table.set_coords(set(table) - ({VALUE} if table.sizes[ROW] else set()))
    predictive, pointwise = xr.Dataset(), {}
    for name in (x for x in sites.log_likelihood if x != "history" and DIVIDER not in x):
        logs = sites.log_likelihood[name]
        logs = logs.reshape(*logs.shape[:2], -1)
        labels = [f"{name}[{at}]" for at in range(logs.shape[-1])]
        if name == OBSERVED:
            labels = list(table[ROW].to_numpy())
            predictive[VALUE] = _labelled(sites.predictive[name], {ROW: labels})
        elif name in sites.predictive:
            value = sites.observed[name][0, 0].ravel()
            axes: Axes = {f"{name}_{ROW}": [f"{name}[{at}]" for at in range(len(value))]}
            observed[name] = _labelled(value, axes, ())
            predictive[name] = _labelled(sites.predictive[name].reshape(*logs.shape[:2], -1), axes)
        pointwise[name] = labels, logs
    groups = {"observed_data": observed, "posterior_predictive": predictive}
    if pointwise:
        name = next(iter(pointwise)) if len(pointwise) == 1 else OBSERVED
        logs = np.concatenate([x[1] for x in pointwise.values()], axis=-1)
        axis = ROW if name == OBSERVED else f"{name}_{ROW}"
        joined = _labelled(logs, {axis: [label for x in pointwise.values() for label in x[0]]})
        groups["log_likelihood"] = joined.to_dataset(name=VALUE if name == OBSERVED else name)
    for name in groups.keys() & {"posterior_predictive", "log_likelihood"}:
        sizes = groups[name].sizes
        groups[name] = groups[name].assign_coords(
            {x: range(sizes[x]) for x in SAMPLE if x in sizes}
        )
    return {name: x for name, x in groups.items() if len(x) or name == "observed_data"}
