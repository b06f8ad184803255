"""`stochpop run`, `project` and `fit`."""

from pathlib import Path
from typing import Annotated

import typer

import stochpop
from stochpop import limits
from stochpop.cli.computing import computing
from stochpop.cli.options import DEFAULT_MODEL, Data, Draws, Model, Out, Seed, Until


def run(
    model: Model = DEFAULT_MODEL,
    draws: Draws = 10_000,
    seed: Seed = 0,
    until: Until = None,
    data: Data = None,
    out: Out = Path("results/run"),
) -> None:
    """Make fan charts around the central scenario."""
    limits.check_sampling(draws, seed)
    with computing(out):
        forecast = stochpop.load(model, data=data or []).forecast(draws, seed, until=until)
        forecast.save(out)
    _summarise(forecast, out)


def project(
    model: Model = DEFAULT_MODEL,
    scenario: Annotated[str, typer.Option(help="A scenario named in the model file.")] = "central",
    until: Until = None,
    data: Data = None,
    out: Out = Path("results/project"),
) -> None:
    """Compute the deterministic projection."""
    with computing(out):
        projection = stochpop.load(model, data=data or []).project(scenario=scenario, until=until)
        projection.save(out)
    _summarise(projection, out)


def fit(
    data: Annotated[list[Path], typer.Option(metavar="FILE...", help="Tables of observations.")],
    model: Model = DEFAULT_MODEL,
    draws: Draws = 10_000,
    seed: Seed = 0,
    until: Until = None,
    out: Out = Path("results/fit"),
) -> None:
    """Re-fit the model to new data, then make fan charts."""
    limits.check_sampling(draws, seed)
    with computing(out):
        from stochpop.model import Model as Loaded
        from stochpop.workflow import storage

        earlier = Loaded(storage.load_for_fit(model, list(data)))
        # Bad options must not come to light only after the sampling.
        limits.check_sampling(draws, seed, earlier._last_year(until) - earlier.base_year)
        forecast = earlier.fit(data, seed=seed).forecast(draws, seed, until=until)
        forecast.save(out)
    _summarise(forecast, out)


def _summarise(result: "stochpop.Projection", out: Path) -> None:
    from stochpop.cli.summaries import show_outcome

    show_outcome(result._outcome, out)
