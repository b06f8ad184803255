"""From the steps that JAX records of a function of one draw, to loops over some draws at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from stochpop.kernel import indexing
from stochpop.kernel.instructions import (
    COMPARISONS,
    INDEX,
    LANES,
    Code,
    Unsupported,
    Value,
    is_literal,
)
from stochpop.kernel.loops import Array, Buffer, Index, Loop, Scan, calculate

_CALLS = ("jit", "closed_call", "custom_jvp_call", "checkpoint", "remat2")
_UNCHANGED = ("stop_gradient", "copy")
_REDUCTIONS = {"reduce_sum": "add", "reduce_max": "max", "reduce_min": "min"}
# These cost less to do again than to keep.
_FREE = (*indexing.VIEWS, *COMPARISONS, "iota")
_SINGLE, _DOUBLE, _FEW_CELLS = np.dtype("f4"), np.dtype("f8"), 16


def held_as(kind: Any, is_single: bool) -> np.dtype:
    """Of an array with this shape and dtype. Totals and other lone numbers are never rounded."""
    is_rounded = is_single and kind.dtype == _DOUBLE and math.prod(kind.shape) > _FEW_CELLS
    return _SINGLE if is_rounded else kind.dtype


@dataclass(eq=False)
class _Slot:
    """A variable of the function, with its calls written out."""

    shape: tuple[int, ...]
    dtype: np.dtype
    array: Array | None = None
    reads: float = 0.0  # of all its cells together


class _Step(NamedTuple):
    name: str
    parameters: dict[str, Any]
    inputs: list[_Slot]
    outputs: list[_Slot]


@dataclass
class Translation:
    is_single: bool
    constants: list[tuple[Buffer, np.ndarray]] = field(default_factory=list)

    def _constant(self, values: Any, dtype: np.dtype) -> _Slot:
        values = np.asarray(values, dtype)
        values = np.asarray(values, held_as(values, self.is_single), order="C")
        if values.size == 1:
            array = Array(values.shape, dtype, 0, lambda *_: Value.of(values.item(), dtype))
        else:
            self.constants.append((buffer := Buffer(values.shape, values.dtype, 0), values))
            array = Array.in_memory(buffer)
        return _Slot(values.shape, dtype, array)

    def _written_out(self, traced: Any, given: list[_Slot], steps: list[_Step]) -> list[_Slot]:
        jaxpr, constants = getattr(traced, "jaxpr", traced), getattr(traced, "consts", ())
        known = dict(zip(jaxpr.invars, given, strict=True))
        for variable, values in zip(jaxpr.constvars, constants, strict=True):
            known[variable] = self._constant(values, variable.aval.dtype)

        def slots(variables: Sequence[Any]) -> list[_Slot]:
            return [
                self._constant(x.val, x.aval.dtype) if is_literal(x) else known[x]
                for x in variables
            ]

        for step in jaxpr.eqns:
            name, parameters, found = step.primitive.name, step.params, slots(step.invars)
            if name in _CALLS:
                inner = parameters.get("jaxpr") or parameters["call_jaxpr"]
                found = self._written_out(inner, found, steps)
            elif name not in _UNCHANGED:
                made = [_Slot(x.aval.shape, x.aval.dtype) for x in step.outvars]
                if name != "convert_element_type" or made[0].dtype != found[0].dtype:
                    steps.append(_Step(name, parameters, found, made))
                    found = made
            known |= zip(step.outvars, found, strict=True)
        return slots(jaxpr.outvars)

    def run(self, traced: Any, given: Sequence[Array], scan: Scan) -> list[Array]:
        """The function's results. What must be computed for them is added to `scan`."""
        steps: list[_Step] = []
        kinds = (x.aval for x in getattr(traced, "jaxpr", traced).invars)
        slots = [_Slot(kind.shape, kind.dtype, x) for kind, x in zip(kinds, given, strict=True)]
        results = self._written_out(traced, slots, steps)
        _count_reads(steps, results)
        for step in steps:
            if any(x.reads for x in step.outputs):
                inputs: list[Any] = [x.array for x in step.inputs]
                for slot, array in zip(step.outputs, self._of(step, inputs, scan), strict=True):
                    slot.array = array
                    if step.name not in _FREE and slot.reads > math.prod(slot.shape):
                        scan.compute(array)
        return [x.array for x in results if x.array]

    def _of(self, step: _Step, inputs: list[Array], scan: Scan) -> list[Array]:
        (name, parameters, _, (result, *others)) = step
        lanes, dtype = max((x.lanes for x in inputs), default=0), held_as(result, self.is_single)
        if name == "scan":
            return self._scan(parameters, inputs, scan)
        if name in _REDUCTIONS and (name == "reduce_sum" or result.dtype.kind == "f"):
            start = {"reduce_sum": 0.0, "reduce_max": -np.inf, "reduce_min": np.inf}[name]
            terms = inputs[0].converted(dtype)
            return [scan.reduce(terms, parameters["axes"], _REDUCTIONS[name], start)]
        if name == "dot_general":
            return [_product(inputs[0], inputs[1], parameters["dimension_numbers"], dtype, scan)]
        if name in indexing.VIEWS or name == "gather":
            dtype = inputs[0].dtype
        elif name != "convert_element_type":
            floats = (x.dtype for x in inputs if x.dtype.kind == "f")
            common = dtype if dtype.kind == "f" else min(floats, default=dtype)
            inputs = [x.converted(common) if x.dtype.kind == "f" else x for x in inputs]
        if name in ("scatter", "scatter-add"):
            return [indexing.scattered(name, parameters, inputs, scan)]
        if name == "unstack":
            return [indexing.part(inputs[0], parameters["axis"], x) for x in range(len(others) + 1)]

        def cell_by_cell(loop: Loop, index: Index) -> Value:
            if name == "iota":
                position = Value(str(index[parameters["dimension"]]), INDEX)
                return loop.converted(position, dtype)
            cells = (loop.cell(x, indexing.stretched(index, x.shape)) for x in inputs)
            return loop.apply(name, parameters, dtype, *cells)

        if others:
            raise Unsupported(name)
        rule = indexing.rule(name, parameters, inputs, result.shape) or cell_by_cell
        return [Array(result.shape, dtype, lanes, rule)]

    def _scan(self, parameters: dict[str, Any], inputs: list[Array], outer: Scan) -> list[Array]:
        """What is carried has two places, which take turns at being read and written."""
        if "num_consts" in parameters:
            fixed, carried = parameters["num_consts"], parameters["num_carry"]
        else:  # as JAX 0.12 has them
            fixed, carried, _ = map(len, parameters["ft_in"].unpack())
        times = parameters["length"]
        if parameters["reverse"] or not times:
            raise Unsupported("a scan that is reversed or empty")
        scan, firsts = Scan(times, outer), inputs[fixed : fixed + carried]
        turns = [outer.buffer((2, *x.shape), held_as(x, self.is_single), LANES) for x in firsts]
        for first, buffer in zip(firsts, turns, strict=True):
            outer.write(first, buffer, lambda _: (0,))

        def turn(ahead: int) -> Callable[[Code], Index]:
            return lambda x: (calculate(x, "urem", calculate(x, "add", scan.counter, ahead), 2),)

        def now(array: Array, first: Callable[[Code], Index]) -> Array:
            def rule(loop: Loop, index: Index) -> Value:
                return loop.cell(array, (*first(loop), *index))

            return Array(array.shape[1:], array.dtype, array.lanes, rule)

        given = [
            *inputs[:fixed],
            *(now(Array.in_memory(x), turn(0)) for x in turns),
            *(now(x, lambda _: (scan.counter,)) for x in inputs[fixed + carried :]),
        ]
        results = self.run(parameters["jaxpr"], given, scan)
        kept = [outer.buffer((times, *x.shape), x.dtype, x.lanes) for x in results[carried:]]
        for at, (result, buffer) in enumerate(zip(results, turns + kept, strict=True)):
            scan.write(result, buffer, turn(1) if at < carried else lambda _: (scan.counter,))
        outer.steps.append(scan)
        lasts = [now(Array.in_memory(x, scan), lambda _: (times % 2,)) for x in turns]
        return lasts + [Array.in_memory(x, scan) for x in kept]


def _count_reads(steps: list[_Step], results: list[_Slot]) -> None:
    for slot in results:
        slot.reads += max(math.prod(slot.shape), 1)
    for name, parameters, inputs, outputs in reversed(steps):
        if not (reads := sum(x.reads for x in outputs)):
            continue
        size = math.prod(outputs[0].shape)
        if name == "dot_general":
            size *= math.prod(inputs[0].shape[x] for x in parameters["dimension_numbers"][0][0])
        for slot in inputs:
            whole = max(math.prod(slot.shape), 1)
            if name in ("scan", "gather"):
                slot.reads += 2 * whole
            elif name == "stack":
                slot.reads += whole
            else:
                slot.reads += reads if name in _FREE else max(size, whole)


def _product(a: Array, b: Array, axes: tuple, dtype: np.dtype, scan: Scan) -> Array:
    """Its loops follow the order of `b` in memory: shared axes, a's own, the summed, b's own."""
    (summed_a, summed_b), (shared_a, shared_b) = axes
    own_a = [x for x in range(len(a.shape)) if x not in (*summed_a, *shared_a)]
    own_b = [x for x in range(len(b.shape)) if x not in (*summed_b, *shared_b)]
    of_a, of_b = [*shared_a, *own_a, *summed_a], [*shared_b, *[-1] * len(own_a), *summed_b, *own_b]

    def term(loop: Loop, index: Index) -> Value:
        x, y = (
            loop.converted(
                loop.cell(one, [index[order.index(at)] for at in range(len(one.shape))]), dtype
            )
            for one, order in ((a, of_a), (b, of_b))
        )
        return loop.binary("mul", x, y)

    shape, last = [*(a.shape[x] for x in of_a), *(b.shape[x] for x in own_b)], len(of_a) - 1
    # A product of matrices adds up several terms before each visit to its result in memory.
    is_of_matrices = own_a and summed_a and own_b
    some = max(x for x in range(1, 14) if shape[last] % x == 0) if is_of_matrices else 1

    def some_terms(loop: Loop, index: Index) -> Value:
        first = calculate(loop, "mul", index[last], some)
        places = (calculate(loop, "add", first, x) for x in range(some))
        found = (term(loop, (*index[:last], x, *index[last + 1 :])) for x in places)
        return reduce(partial(loop.binary, "add"), found)

    if some > 1:
        shape[last] //= some
    terms = Array(tuple(shape), dtype, max(a.lanes, b.lanes), some_terms if some > 1 else term)
    return scan.reduce(terms, range(len(of_a) - len(summed_a), len(of_a)), "add", 0.0)
