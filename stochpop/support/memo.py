"""Keeping what was computed from an object, for as long as that object is in use."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakValueDictionary

P = ParamSpec("P")
Owner = TypeVar("Owner")
Result = TypeVar("Result")
_locks: WeakValueDictionary[tuple, Any] = WeakValueDictionary()
_choosing_lock = threading.Lock()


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
            with _choosing_lock:
                lock = _locks.setdefault((id(owner), key), threading.RLock())
            with lock:  # so that a second thread waits for the first's result
                if key not in kept:
                    kept[key] = function(owner, *arguments, **named)
        return kept[key]

    return remembering


def forget(owner: object, name: str) -> None:
    """Free what the function or property of that name keeps in `owner`."""
    kept = vars(owner).get("_once", {})
    for key in [key for key in kept if key[0].endswith(f".{name}")]:
        del kept[key]
