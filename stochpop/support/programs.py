"""Compiled programs that outlast the process, so that a later one neither traces nor compiles.

JAX's own cache is a global setting, which a library should leave alone, and it still traces.
"""

import functools
import os
import platform
import sys
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any
from weakref import WeakSet

import jax
import jaxlib
import numpy as np

from stochpop.support import cache, compiler

_PROGRAMS: WeakSet["Program"] = WeakSet()
_MOST_IN_MEMORY = 16  # of one function. Each holds memory mappings, which a process may run out of.


class Program:
    """As `jax.jit`, for a function of a module that reads nothing but its arguments.

    Arguments by position are arrays, and those by name are static.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        assert "<" not in function.__qualname__, "an entry is known by its function's name"
        functools.update_wrapper(self, function)
        self._options = options
        self._function, self._name = function, f"{function.__module__}.{function.__qualname__}"
        self._ready: dict[Hashable, Any] = {}
        self._preparing = threading.Lock()
        _PROGRAMS.add(self)

    def __call__(self, *arguments: Any, **static: Hashable) -> Any:
        settings: Any = jax.config
        is_traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arguments))
        if settings.jax_disable_jit or is_traced:
            return self._jitted(static)(*arguments, **static)
        return self.ready(arguments, static)(*arguments)

    def ready(self, arguments: tuple, static: dict[str, Hashable]) -> Any:
        """Compiled for arguments like these."""
        leaves, structure = jax.tree.flatten(arguments)
        settings: Any = jax.config
        precise = settings.jax_enable_x64
        key = (
            structure,
            tuple(map(_type_of, leaves)),
            tuple(static.items()),
            precise,
            cache.random_settings(),
        )
        if (ready := self._ready.get(key)) is None:
            with self._preparing:  # so that each thread does not compile it too
                ready = self._ready.get(key) or self._prepared(repr(key), arguments, static)
                self._ready = dict([*self._ready.items(), (key, ready)][-_MOST_IN_MEMORY:])
        return ready

    def _entry(self, key: Hashable) -> Path:
        inputs = self._name, key, self._options, _machine()
        return cache.entry("programs", self._function.__name__, inputs)

    def _jitted(self, static: dict[str, Hashable]) -> Any:
        return jax.jit(self._function, static_argnames=tuple(static))

    def _prepared(self, key: str, arguments: tuple, static: dict[str, Hashable]) -> Any:
        def lower() -> Any:
            return self._jitted(static).lower(*arguments, **static)

        if not _is_named_by_text(tuple(static.values())):
            return compiler.compiled_afresh(lower(), self._options)
        path = self._entry(key)
        with suppress(Exception):  # whatever is wrong with an entry, it only costs time
            return _loaded(path, arguments)
        compiled = compiler.compiled_afresh(lowered := lower(), self._options)
        with suppress(Exception):  # a JAX that cannot save it only costs time, too
            from jax.experimental.serialize_executable import serialize

            needs_lapack = "lapack_" in lowered.as_text()
            cache.write(path, (needs_lapack, *serialize(compiled)))
        return compiled


def _loaded(path: Path, arguments: tuple) -> jax.stages.Compiled:
    from jax.experimental.serialize_executable import deserialize_and_load

    needs_lapack, code, inputs, outputs = cache.read(path)
    if needs_lapack:  # JAX links it on lowering, and crashes if it has not
        jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
    compiled = deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1])
    jax.block_until_ready(compiled(*arguments))  # a missing part shows only when it runs
    return compiled


@functools.cache
def quick_to_compile(function: Callable[..., Any]) -> Program:
    """For little work, done a few times: it compiles three times as fast, and runs slower."""
    return Program(function, xla_backend_optimization_level=0)


def forget() -> None:
    """Free the programs in memory. Those on disk stay."""
    for program in _PROGRAMS:
        program._ready.clear()


def _is_named_by_text(value: Any) -> bool:
    """A user's function is not: it may have changed since the last process."""
    if is_dataclass(value) and type(value).__module__.startswith("stochpop."):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return all(map(_is_named_by_text, value))
    return isinstance(value, int | float | str | range)


def _type_of(leaf: Any) -> Hashable:
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf).__name__


@functools.cache
def _machine() -> tuple[str, ...]:
    """A home folder may be shared by computers that cannot run one another's code."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            processor = next(x for x in lines if x.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    device, flags = jax.devices()[0], os.environ.get("XLA_FLAGS", "")
    return sys.platform, processor, jaxlib.__version__, device.device_kind, flags
