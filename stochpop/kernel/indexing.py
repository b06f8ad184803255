"""JAX's operations that only choose cells: slices, joins, changes of shape and look-ups."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax.lax import GatherScatterMode

from stochpop.kernel.instructions import BOOL, INDEX, Unsupported, Value
from stochpop.kernel.loops import Array, Index, Loop, Position, Rule, Scan, calculate, clamped, flat

VIEWS = ("broadcast_in_dim", "reshape", "slice", "squeeze", "transpose", "unstack")


def stretched(index: Sequence[Position], shape: Sequence[int]) -> Index:
    """In an array that is a single number, or whose axes of length 1 stand for all positions."""
    return tuple(0 if size == 1 else x for x, size in zip(index, shape, strict=False))


def part(array: Array, axis: int, position: int) -> Array:
    def rule(loop: Loop, index: Index) -> Value:
        return loop.cell(array, (*index[:axis], position, *index[axis:]))

    return Array(array.shape[:axis] + array.shape[axis + 1 :], array.dtype, array.lanes, rule)


def _reshaped(loop: Loop, index: Index, shape: tuple[int, ...], source: tuple[int, ...]) -> Index:
    if shape[:1] == source[:1] != ():  # positions that stay as they are let loops be joined
        return index[0], *_reshaped(loop, index[1:], shape[1:], source[1:])
    rest, found = flat(loop, index, shape), list[Position]()
    for size in source[:0:-1]:
        found.insert(0, 0 if size == 1 else calculate(loop, "urem", rest, size))
        rest = calculate(loop, "udiv", rest, size)
    return stretched((rest, *found), source)


def _source(name: str, how: dict, x: Array, shape: tuple, loop: Loop, index: Index) -> Index:
    if name == "broadcast_in_dim":
        return stretched([index[axis] for axis in how["broadcast_dimensions"]], x.shape)
    if name == "transpose":
        return tuple(index[axis] for axis in np.argsort(how["permutation"]))
    if name == "squeeze":
        rest = iter(index)
        return tuple(0 if at in how["dimensions"] else next(rest) for at in range(len(x.shape)))
    if name == "reshape":
        if how["dimensions"] is not None:
            raise Unsupported("a reshape that also transposes")
        return _reshaped(loop, index, shape, x.shape)
    axes = zip(index, how["strides"] or [1] * len(index), how["start_indices"], strict=True)
    return tuple(
        calculate(loop, "add", calculate(loop, "mul", at, int(step)), int(first))
        for at, step, first in axes
    )


def _joined(pieces: list[Array], axis: int, is_new: bool, loop: Loop, index: Index) -> Value:
    """Along an axis of theirs, or a new one."""
    position, first, found = index[axis], 0, None
    for piece in pieces:
        size, within = 1 if is_new else piece.shape[axis], calculate(loop, "add", position, -first)
        if size and (isinstance(within, str) or 0 <= within < size):
            own = [within if isinstance(within, int) else clamped(loop, within, size - 1)]
            value = loop.cell(piece, (*index[:axis], *own * (not is_new), *index[axis + 1 :]))
            is_reached = loop.binary("ge", Value(str(position), INDEX), Value.of(first, INDEX))
            found = value if found is None else loop.select(is_reached, found, value)
        first += size
    assert found is not None
    return found


def _start(loop: Loop, how: dict[str, Any], wanted: Value, last: int) -> tuple[Position, Value]:
    """The nearest position within bounds, and whether it may stand for the `wanted` one."""
    wanted = loop.converted(wanted, INDEX)
    found = clamped(loop, wanted.name, last)
    if how["mode"] != GatherScatterMode.FILL_OR_DROP:
        return found, Value.of(True, BOOL)
    return found, loop.binary("eq", wanted, Value(str(found), INDEX))


def _looked_up(how: dict[str, Any], table: Array, starts: Array, loop: Loop, index: Index) -> Value:
    """XLA's gather. Where each draw has its own `starts`, it goes draw by draw."""
    axes, sizes = how["dimension_numbers"], how["slice_sizes"]
    outer = [x for at, x in enumerate(index) if at not in axes.offset_dims]
    dropped = *axes.collapsed_slice_dims, *axes.operand_batching_dims
    offsets = iter(index[at] for at in axes.offset_dims)
    within = [0 if at in dropped else next(offsets) for at in range(len(table.shape))]
    for at, other in zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True):
        within[at] = outer[other]

    def of_draw(lane: int) -> Value:
        where, is_inside = list(within), Value.of(True, BOOL)
        for column, at in enumerate(axes.start_index_map):
            wanted = loop.lane(loop.cell(starts, (*outer, column)), lane)
            start, counts = _start(loop, how, wanted, table.shape[at] - sizes[at])
            is_inside = loop.binary("and", is_inside, counts)
            where[at] = calculate(loop, "add", where[at], start)
        found = (
            loop.lane(loop.cell(table, where), lane) if starts.lanes else loop.cell(table, where)
        )
        return loop.select(is_inside, Value.of(how["fill_value"] or 0, table.dtype), found)

    return loop.joined(list(map(of_draw, range(starts.lanes)))) if starts.lanes else of_draw(0)


def scattered(name: str, how: dict[str, Any], inputs: list[Array], scan: Scan) -> Array:
    """XLA's scatter, which sets or adds whole rows, at places that all draws share."""
    (start, rows, terms), axes = inputs, how["dimension_numbers"]
    axis, *others = axes.scatter_dims_to_operand_dims
    window = [terms.shape[at] for at in axes.update_window_dims]
    if others or rows.lanes or window != [x for at, x in enumerate(start.shape) if at != axis]:
        raise Unsupported("this kind of scatter")

    def update(loop: Loop, index: Index) -> tuple[Index, Callable[[Value], Value]]:
        within, term = [index[at] for at in axes.update_window_dims], loop.cell(terms, index)
        outer = [x for at, x in enumerate(index) if at not in axes.update_window_dims]
        row, counts = _start(loop, how, loop.cell(rows, (*outer, 0)), start.shape[axis] - 1)

        def changed(old: Value) -> Value:
            new = term if name == "scatter" else loop.binary("add", old, term)
            return loop.select(counts, old, new)

        return (*within[:axis], row, *within[axis:]), changed

    return scan.accumulate(start, terms, update)


def rule(name: str, how: dict[str, Any], inputs: list[Array], shape: tuple) -> Rule | None:
    """For a cell of the result, if the primitive of that name is of this kind."""
    if name in VIEWS:
        x = inputs[0]
        return lambda loop, index: loop.cell(x, _source(name, how, x, shape, loop, index))
    if name in ("concatenate", "stack"):
        return partial(
            _joined, inputs, how["axis" if name == "stack" else "dimension"], name == "stack"
        )
    return partial(_looked_up, how, inputs[0], inputs[1]) if name == "gather" else None
