"""Arrays as compact text for a page's script. `templates/unpacking.js` undoes each step."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from stochpop.uncertainty.quantiles import quantiles

_FRACTION_BITS = 23
_DRAWS_FOR_A_SCALE = 200
_STEP_OF_SCORES, _LOADING_CODES = 0.12, 127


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


def standing_for_all(draws: np.ndarray, count: int) -> np.ndarray:
    """The first `count` of `draws[draw, column]`, each moved to the value of its rank among all.

    So in every column the sample has the quantiles of all draws, and its paths keep their shape.
    """
    if count >= len(draws):
        return draws
    columns = np.sort(draws.T.astype(np.float32, order="C"))
    at = ((np.arange(count) + 0.5) * len(draws) / count).astype(int)
    found = np.empty((len(columns), count), np.float32)
    np.put_along_axis(found, np.argsort(draws[:count].T), columns[:, at], axis=1)
    return found.T


def sample(draws: np.ndarray, step: float) -> dict[str, Any]:
    """`draws[draw, year, column]`, each good to `step` of its column's sd near the middle."""
    values = draws.astype(np.float32, copy=False)
    if not np.isfinite(values).all():
        values = np.nan_to_num(values, posinf=1e30)
    centre = quantiles(values[:_DRAWS_FOR_A_SCALE], [0.5])[..., 0].astype(np.float32)
    scale = quantiles(np.abs(values[:_DRAWS_FOR_A_SCALE] - centre), [0.9])[..., 0] / 1.6
    scale = (scale + 1e-6 * np.abs(centre) + 1e-9).astype(np.float32)
    scale = (scale.view(np.int32) >> 13 << 13).view(np.float32)  # as the page will have it
    with np.errstate(over="ignore"):
        spread = (values - centre) / scale
        # As arcsinh, for which NumPy has no vector code on most processors.
        spread = np.copysign(np.log(np.abs(spread) + np.sqrt(spread * spread + 1)), spread)
    codes = np.rint(spread / np.float32(step)).clip(-127, 127).astype(np.int8)
    codes[:, 1:] -= codes[:, :-1].copy()
    return {
        "shape": codes.shape,
        "step": step,
        "centre": numbers(centre),
        "scale": numbers(scale, 10),
        "bytes": _text(codes),
    }


def pyramids(years: Iterable[np.ndarray], patterns: int, count: int) -> dict[str, Any]:
    """Every year's `[draw, sex, age]`, as its main patterns of variation and each draw's scores.

    Any sum of cells then has nearly the spread that it has in all the draws, in far less room.
    What the patterns leave out counts as independent in each cell.
    """
    means, sds, loadings, scores, left = [], [], [], [], []
    basis: np.ndarray | None = None
    for people in years:
        cells = people.reshape(len(people), -1).astype(np.float32)
        means.append(cells[0].astype(float))
        cells -= cells[0].copy()  # so that a sum in single precision will do
        cells -= (rest := np.full(len(cells), 1 / len(cells), np.float32) @ cells)
        means[-1] += rest
        sds.append(np.sqrt(np.einsum("dc,dc->c", cells, cells) / len(cells)) + 1e-9)
        # Cells count by the root of their spread, so that both large and small groups are served.
        weights = sds[-1] ** -0.5
        basis = _main_patterns(cells[: 4 * _DRAWS_FOR_A_SCALE] * weights, patterns, basis)
        own = np.linalg.qr(cells @ (basis * weights[:, None]))
        standard = own.Q * np.copysign(len(cells) ** 0.5, own.R.diagonal())
        loadings.append(standard.T @ cells / len(cells) / sds[-1])
        left.append(np.sqrt((1 - (loadings[-1] ** 2).sum(axis=0)).clip(0)))
        scores.append(standing_for_all(standard, count))
    both = np.concatenate([loadings, np.array(left)[:, None]], axis=1)
    codes = np.rint(both.clip(-1, 1) * _LOADING_CODES).astype(np.int8)
    return {
        "mean": numbers(means, 14),
        "sd": numbers(sds, 9),
        "scores": sample(np.stack(scores, axis=1), _STEP_OF_SCORES),
        "loadings": _text(np.diff(codes.ravel(), prepend=np.int8(0))),
    }


def _main_patterns(cells: np.ndarray, count: int, before: np.ndarray | None) -> np.ndarray:
    """`[cell, pattern]`, by subspace iteration. Each keeps the sign that it had the year before."""
    count = min(count, len(cells) - 1)
    found = np.cos(np.outer(np.linspace(0, np.pi, cells.shape[1]), np.arange(count + 4)))
    for _ in range(2):
        found = np.linalg.qr(cells.T @ (cells @ found.astype(np.float32))).Q
    small = cells @ found
    found = found @ np.linalg.eigh(small.T @ small)[1][:, : -count - 1 : -1]
    return found if before is None else found * np.copysign(1, (found * before).sum(axis=0))
