"""Which regions lie within which: by their codes, or by their counts."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from stochpop.data.reading import region_code
from stochpop.data.reading.labels import spain
from stochpop.data.reading.labels.countries import country_of_code
from stochpop.modelfile.shipped import MODEL_FILE, shipped_folder

_PROVINCES_FROM = "ine-2026-provinces"
_NUTS = re.compile(r"[A-Z]{2}(?:[0-9A-Z]|(?=.*\d)[0-9A-Z]{2,3}|ZZZ?|XXX?)")
_ROUNDING = 1e-4


@cache
def of_spain() -> dict[str, dict[str, Any]]:
    """The provinces and communities, as `[regions.of]` has them."""
    text = (shipped_folder() / _PROVINCES_FROM / MODEL_FILE).read_text("utf-8")
    return tomllib.loads(text)["regions"]["of"]


def above(code: str, whole: str) -> list[str]:
    """The regions that this one is in as its code tells, from its parent up to its country."""
    if parent := of_spain().get(code, {}).get("parent"):
        return [parent, *above(parent, whole)]
    nuts = spain.NUTS.get(code, code)
    if not (_NUTS.fullmatch(nuts) and (country_of_code(nuts[:2]) or nuts[:2] == whole[:2])):
        return []
    return [region_code(nuts[:length]) for length in range(len(nuts) - 1, 1, -1)]


def by_counts(counts: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """As `above`, for the regions that are sums of others in every one of their `counts[cell]`."""
    from scipy.optimize import nnls  # slow to import

    finest: list[str] = []
    parts_of: dict[str, set[str]] = {}
    for code in sorted(counts, key=lambda x: counts[x].sum()):
        own, parts = counts[code], []
        if len(finest) > 1:
            weights = nnls(np.transpose([counts[x] for x in finest]), own, maxiter=10**5)[0]
            parts = [x for x, weight in zip(finest, weights, strict=True) if weight > 0.5]
        if len(parts) > 1 and _add_up(np.array([counts[x] for x in parts]), own):
            parts_of[code] = set(parts)
        else:
            finest.append(code)
    return {
        code: [x for x, inside in parts_of.items() if parts_of.get(code, {code}) < inside]
        for code in counts
    }


def _add_up(parts: np.ndarray, total: np.ndarray) -> bool:
    """Parts that all have the total's shape may add up to it by coincidence, and do not count."""
    slack = len(parts) ** 0.5 + _ROUNDING * total
    alike = np.outer(parts.sum(axis=1) / total.sum(), total)
    return bool(
        (abs(parts.sum(axis=0) - total) <= slack).all() and (abs(parts - alike) > slack).any()
    )
