"""The long-run means and changes that the world's countries have had, by kind of country.

`benchmarks/world_record.py` writes their quantiles from the UN's estimates.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

SPANS = (10, 25, 40)  # in years
LEVELS = {"least": 0.0, "q025": 0.025, "q50": 0.5, "q975": 0.975, "most": 1.0}


class Quantity(NamedTuple):
    """Countries are alike if what they are sorted `by` starts between the same two `edges`."""

    by: str
    edges: tuple[float, ...]


QUANTITIES = {
    "net_migration": Quantity("population", (1e6, 5e6, 20e6)),
    "tfr": Quantity("tfr", (1.6, 2.5, 4.5)),
    "e0_male": Quantity("e0_male", (55.0, 65.0, 71.0)),
    "e0_female": Quantity("e0_female", (60.0, 70.0, 76.0)),
}


def over(name: str, values: np.ndarray, span: int) -> np.ndarray:
    """From `[..., year]`: the mean per 1,000, or the change in percent or years, by first year."""
    if name == "net_migration":
        return np.lib.stride_tricks.sliding_window_view(values, span, axis=-1).mean(axis=-1)
    first, last = values[..., :-span], values[..., span:]
    return 100 * (last / first - 1) if name == "tfr" else last - first


def kind_of(name: str, start: Any) -> Any:
    return np.searchsorted(QUANTITIES[name].edges, start, side="right")


@cache
def stored() -> dict[str, Any]:
    return json.loads((files(__package__) / "world_record.json").read_text(encoding="utf-8"))
