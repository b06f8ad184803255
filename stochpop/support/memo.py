"""Keeping what was computed from an object, for as long as that object is in use."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
Owner = TypeVar("Owner")
Result = TypeVar("Result")


def once(
    function: Callable[Concatenate[Owner, P], Result],
) -> Callable[Concatenate[Owner, P], Result]:
    """Keep the results of `function(owner, ...)` in `owner`, which must never change.

    It serves functions, methods and, under `@property`, properties. A copy made by
    `dataclasses.replace` starts with nothing kept.
    """
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def remembering(owner: Owner, /, *arguments: P.args, **named: P.kwargs) -> Result:
        kept, key = vars(owner).setdefault("_once", {}), (name, *arguments, *named.items())
        if key not in kept:
            kept[key] = function(owner, *arguments, **named)
        return kept[key]

    return remembering


def forget(owner: object, name: str) -> None:
    """Free what the function or property of that name keeps in `owner`."""
    kept = vars(owner).get("_once", {})
    for key in [key for key in kept if key[0].endswith(f".{name}")]:
        del kept[key]
