"""Loops that Numba compiles, for work that must keep a draw in the processor's cache."""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_compiling = threading.Lock()


def kernel(function: Function) -> Function:
    """Numba is slow to import, so a module's kernels are handed to it when one is first called."""
    module = vars(sys.modules[function.__module__])

    @functools.wraps(function)
    def waiting(*arguments: Any) -> Any:
        with _compiling:
            for name, one in list(module.items()):
                if getattr(one, "is_waiting", False):
                    module[name] = _compiled(one.__wrapped__)
        return module[function.__name__](*arguments)

    vars(waiting)["is_waiting"] = True
    return cast(Function, waiting)


def _compiled(function: Callable) -> Callable:
    """Its machine code is kept beside its module, or else in the user's cache folder."""
    import numba

    try:
        return cast(Callable, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither can be written
        return cast(Callable, numba.njit(**_OPTIONS)(function))
