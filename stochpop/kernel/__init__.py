"""Kernels: JAX functions of one draw, compiled to run on many, with a draw in each vector lane.

XLA passes over all draws' arrays once for every few operations. A kernel takes a handful of draws
through the whole function while they are in the processor's cache. It is made from the same JAX
code, so the model is written once. docs/architecture.md tells how.
"""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun

from stochpop.kernel import machine
from stochpop.kernel.instructions import LANES, Unsupported
from stochpop.kernel.translation import held_as
from stochpop.support import cache
from stochpop.support.programs import Program
from stochpop.support.runtime import concurrent_map, cores, double_precision

Results = dict[str, np.ndarray]
_MOST_IN_TASK = 1280


class Ready(NamedTuple):
    """A kernel for arguments of certain shapes."""

    on: Callable[[Sequence[np.ndarray], int], Callable[[range], None]]
    results: dict[str, tuple[tuple[int, ...], np.dtype]]


class Kernel(Program):
    """Of `function(shared, own, **static)`, which returns a dict of arrays for one draw."""

    @double_precision
    def __call__(  # type: ignore[override]
        self,
        shared: Any,
        own: Any,
        into: Results | None = None,
        unwanted: Collection[str] = (),
        is_single: bool = False,
        **static: Hashable,
    ) -> Results:
        """The arrays of `own`, and the results, have the draw as first axis.

        In memory the results have it last. They are written `into` the arrays that an earlier call
        with the same dict left there, if any. With `is_single`, all but the smallest arrays are in
        single precision, and so may the results be.
        """
        shared, own = jax.tree.map(np.asarray, (shared, own))
        shared = jax.tree.map(lambda x: np.asarray(x, held_as(x, is_single), order="C"), shared)
        one_draw = shared, jax.tree.map(lambda x: x[0, ...], own)
        ready: Ready = self.ready(one_draw, {**static, "is_single": is_single})
        draws, into = len(jax.tree.leaves(own)[0]), {} if into is None else into
        room = -(-draws // LANES) * LANES
        arrays = [x.reshape(1, -1) for x in jax.tree.leaves(shared)]
        arrays += [x.reshape(draws, -1) for x in jax.tree.leaves(own)]
        for name, (shape, dtype) in ready.results.items():
            if name in unwanted:
                arrays.append(_nowhere(room, shape, dtype))
                continue
            if name not in into:
                into[name] = np.empty((*shape, room), dtype)
            arrays.append(into[name].reshape(-1, room).T)
        size = min(-(-room // (LANES * cores())) * LANES, _MOST_IN_TASK)
        tasks = [range(draws)[first : first + size] for first in range(0, draws, size)]
        concurrent_map(ready.on(arrays, draws - 1), tasks)
        wanted = (name for name in ready.results if name not in unwanted)
        return {name: np.moveaxis(into[name][..., :draws], -1, 0) for name in wanted}

    def _prepared(self, key: str, arguments: tuple, static: dict[str, Hashable]) -> Ready:
        path = self._entry((key, machine.version()))
        with suppress(Exception):  # whatever is wrong with an entry, it only costs time
            compiled, results = cache.read(path)
            return Ready(machine.Loaded(compiled).on, results)
        static = dict(static)
        is_single, (shared, own) = bool(static.pop("is_single")), map(jax.tree.leaves, arguments)
        trace = jax.make_jaxpr(partial(self._function, **static), return_shape=True)
        traced, found = trace(*jax.tree.map(_in_double, arguments))
        try:
            loaded = machine.Loaded(compiled := machine.compiled(traced, shared, own, is_single))
        # Another JAX may describe its steps otherwise, and a system may forbid new code.
        except (Unsupported, KeyError, AttributeError, OSError):
            results = {name: (x.shape, held_as(x, is_single)) for name, x in sorted(found.items())}
            return Ready(_by_xla(traced, len(shared)), results)
        kinds = zip(sorted(found), compiled.results, strict=True)
        results = {name: (found[name].shape, dtype) for name, dtype in kinds}
        cache.write(path, (compiled, results))
        return Ready(loaded.on, results)


def _in_double(x: np.ndarray) -> np.ndarray:
    return x.astype(float) if x.dtype.kind == "f" else x


def _nowhere(draws: int, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """`[draw, cell]`, all in the place of one vector."""
    return np.ndarray((draws, math.prod(shape)), dtype, np.empty(LANES, dtype), strides=(0, 0))


def _by_xla(traced: Any, shared: int) -> Callable:
    """As `machine.Loaded.on`, for any JAX function. It is several times slower."""
    shapes = [x.shape for x in traced.in_avals]

    def of_draw(*cells: Any) -> list[jax.Array]:
        arguments = (_in_double(x).reshape(shape) for x, shape in zip(cells, shapes, strict=True))
        return [x.ravel() for x in jaxpr_as_fun(traced)(*arguments)]

    of_draws = jax.jit(jax.vmap(of_draw, (None,) * shared + (0,) * (len(shapes) - shared)))

    def run(arrays: Sequence[np.ndarray], last: int, draws: range) -> None:
        for first in draws[::LANES]:
            some = np.minimum(np.arange(first, first + LANES), last)
            found = of_draws(*arrays[:shared], *(x[some] for x in arrays[shared : len(shapes)]))
            for result, values in zip(arrays[len(shapes) :], found, strict=True):
                result[first : first + LANES] = values

    return lambda arrays, last: partial(run, arrays, last)
