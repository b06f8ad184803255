"""Arrays as compact text for a page's script. `templates/unpacking.js` undoes each step."""

import base64
import zlib
from typing import Any

import numpy as np

from stochpop.uncertainty.quantiles import quantiles

_FRACTION_BITS = 23
_DRAWS_FOR_A_SCALE = 100


def _text(content: np.ndarray) -> str:
    # The differences are noise about zero, in which a search for repeats would only cost time.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(content.tobytes()) + packer.flush()).decode()


def numbers(values: Any, bits: int = _FRACTION_BITS) -> dict[str, Any]:
    """With so many bits of each one's fraction. Neighbours should be near one another."""
    words, dropped = np.asarray(values, "<f4").ravel().view("<i4"), _FRACTION_BITS - bits
    steps = np.diff((words + (1 << dropped >> 1)) >> dropped, prepend=np.int32(0))
    # Small steps of either sign become small numbers, whose high bytes are all zero.
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return {"shape": np.shape(values), "dropped": dropped, "bytes": _text(planes)}


def sample(draws: np.ndarray, step: float, by_cohort: bool = False) -> dict[str, Any]:
    """`draws[draw, year, column]`, each good to `step` of its column's sd near the middle.

    With `by_cohort`, a column's place in the next year is the next column.
    """
    values = draws.astype(np.float32, copy=False)
    if not np.isfinite(values).all():
        values = np.nan_to_num(values, posinf=1e30)
    centre = quantiles(values[:_DRAWS_FOR_A_SCALE], [0.5])[..., 0].astype(np.float32)
    scale = quantiles(np.abs(values[:_DRAWS_FOR_A_SCALE] - centre), [0.9])[..., 0] / 1.6
    scale = (scale + 1e-6 * np.abs(centre) + 1e-9).astype(np.float32)
    with np.errstate(over="ignore"):
        spread = (values - centre) / scale
        # As arcsinh, for which NumPy has no vector code on most processors.
        spread = np.copysign(np.log(np.abs(spread) + np.sqrt(spread * spread + 1)), spread)
    codes = np.rint(spread / np.float32(step)).clip(-127, 127).astype(np.int8)
    codes[:, 1:] -= np.roll(codes[:, :-1], int(by_cohort), axis=2)
    return {
        "shape": codes.shape,
        "step": step,
        "shift": int(by_cohort),
        "centre": numbers(centre),
        "scale": numbers(scale, 10),
        "bytes": _text(codes),
    }
