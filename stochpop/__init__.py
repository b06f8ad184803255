"""Probabilistic population projection: fan charts around an official scenario.

The names here, and those of `stochpop.engine` and `stochpop.methods`, are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochpop.support.errors import ConvergenceWarning, StochpopError
from stochpop.support.version import __version__

if TYPE_CHECKING:
    from stochpop.backtests import Backtest, backtest
    from stochpop.comparisons import Comparison, compare
    from stochpop.data.reading import read
    from stochpop.explanation import Explanation
    from stochpop.forecast import Forecast, Projection
    from stochpop.model import Model, Recovery, Solution, load, new
    from stochpop.plotting import plot_fan

__all__ = [
    "Backtest",
    "Comparison",
    "ConvergenceWarning",
    "Explanation",
    "Forecast",
    "Model",
    "Projection",
    "Recovery",
    "Solution",
    "StochpopError",
    "__version__",
    "backtest",
    "compare",
    "load",
    "new",
    "plot_fan",
    "read",
]

# Loaded on first use, so that `stochpop --help` does not wait for JAX.
_HOMES = {
    "plot_fan": "plotting",
    "read": "data.reading",
    "Backtest": "backtests",
    "backtest": "backtests",
    "Forecast": "forecast",
    "Projection": "forecast",
    "Model": "model",
    "load": "model",
    "new": "model",
    "Recovery": "model",
    "Solution": "model",
    "Comparison": "comparisons",
    "compare": "comparisons",
    "Explanation": "explanation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stochpop' has no attribute {name!r}")
    return getattr(import_module(f"stochpop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
