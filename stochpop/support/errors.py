"""What stochpop raises and warns with."""

from collections.abc import Iterable
from difflib import get_close_matches


class StochpopError(ValueError):
    """Input that stochpop cannot use. The message names the file, the place and the cause."""


class ConvergenceWarning(UserWarning):
    """The sampler did not converge, so the probabilities cannot be trusted."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is none of `choices`, and suggest the nearest."""
    known = list(choices)
    nearest = get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}."
