"""Arrays as rules for one cell, and the loops that compute those which are needed more than once.

An array joins the latest loop of its shape that it can, so that its cells mostly pass from one
operation to the next in registers. It is written to memory only if another loop reads it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from stochpop.kernel.instructions import BOOL, INDEX, Code, Value, new_name, type_of

Position = int | str  # along one axis: a number, or the name of one
Index = tuple[Position, ...]
Rule = Callable[["Loop", Index], Value]
# Which cell of a result a term bears on, and how it changes that.
Update = Callable[["Loop", Index], tuple[Index, Callable[[Value], Value]]]
WRITTEN_OUT = 2  # an axis up to this long, such as sex, has no loop
CACHE_LINE = 64  # bytes


@dataclass(eq=False)
class Buffer:
    """Memory for an array. Unless it has a `place`, it is a part of the working memory."""

    shape: tuple[int, ...]
    dtype: np.dtype
    lanes: int
    place: tuple[str, Position] | None = (
        None  # its address, and the bytes from one cell to the next
    )
    name: str = field(default_factory=lambda: f"%{new_name()}")
    users: list["Loop"] = field(default_factory=list)
    is_read: bool = False

    @property
    def cell_bytes(self) -> int:
        return self.dtype.itemsize * max(self.lanes, 1)

    def address(self, code: Code, index: Index) -> str:
        start, step = self.place or (self.name, self.cell_bytes)
        offset = calculate(code, "mul", flat(code, index, self.shape), step)
        return code.named(f"getelementptr i8, ptr {start}, i64 {offset}")


@dataclass(eq=False)
class Array:
    shape: tuple[int, ...]
    dtype: np.dtype
    lanes: int
    rule: Rule | None = None  # without one, it is read from its buffer
    buffer: Buffer | None = None
    maker: "Loop | Scan | None" = None
    cells: dict[Index, Value] = field(default_factory=dict)  # as its maker has them

    @classmethod
    def in_memory(cls, buffer: Buffer, maker: "Loop | Scan | None" = None) -> "Array":
        return cls(buffer.shape, buffer.dtype, buffer.lanes, buffer=buffer, maker=maker)

    def converted(self, dtype: np.dtype) -> "Array":
        def rule(loop: Loop, index: Index) -> Value:
            return loop.converted(loop.cell(self, index), dtype)

        return self if dtype == self.dtype else Array(self.shape, dtype, self.lanes, rule)


def calculate(code: Code, instruction: str, a: Position, b: Position) -> Position:
    """With positions, which stay plain numbers where they can."""
    if isinstance(a, int) and isinstance(b, int):
        if instruction in ("udiv", "urem"):
            return divmod(a, b)[instruction == "urem"]
        return a + b if instruction == "add" else a * b
    if b == {"add": 0, "mul": 1, "udiv": 1}.get(instruction):
        return a
    return b if (instruction, a) == ("add", 0) else code.named(f"{instruction} i64 {a}, {b}")


def flat(code: Code, index: Sequence[Position], shape: Sequence[int]) -> Position:
    total: Position = 0
    for position, size in zip(index, shape, strict=True):
        total = calculate(code, "add", calculate(code, "mul", total, size), position)
    return total


def looped(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(size for size in shape if size > WRITTEN_OUT)


def repeated(counter: str, times: Position, body: list[str]) -> list[str]:
    """At least once."""
    x = counter.removeprefix("%")
    return [
        *(f"br label %{x}.before", f"{x}.before:", f"br label %{x}.body", f"{x}.body:"),
        f"{counter} = phi i64 [0, %{x}.before], [{counter}.next, %{x}.again]",
        *body,
        *(f"br label %{x}.again", f"{x}.again:", f"{counter}.next = add nuw i64 {counter}, 1"),
        f"{counter}.done = icmp eq i64 {counter}.next, {times}",
        *(f"br i1 {counter}.done, label %{x}.after, label %{x}.body", f"{x}.after:"),
    ]


class Loop(Code):
    """Nested loops of these sizes, of which there may be none, and their innermost body."""

    def __init__(self, sizes: tuple[int, ...], is_trial: bool = False) -> None:
        super().__init__()
        self.sizes, self.counters = sizes, [f"%{new_name()}" for _ in sizes]
        self.before, self.after = ([Code() for _ in sizes] for _ in range(2))  # each of the loops
        self.is_trial = is_trial  # only to learn what is `read`
        self.read: dict[tuple[Array, Index], Value] = {}

    def indices(self, shape: Sequence[int]) -> Iterator[Index]:
        counters = iter(self.counters)
        return itertools.product(
            *([next(counters)] if size > WRITTEN_OUT else range(size) for size in shape)
        )

    def cell(self, array: Array, index: Sequence[Position]) -> Value:
        key = array, tuple(index)
        if key not in self.read:
            if array.rule is not None:
                self.read[key] = array.rule(self, key[1])
            elif key[1] in array.cells and (array.maker is self or not looped(array.shape)):
                self.read[key] = array.cells[key[1]]
            else:
                assert array.buffer is not None
                self.read[key] = self.load(array.buffer, key[1])
        return self.read[key]

    def load(self, buffer: Buffer, index: Index, may_change: bool = False) -> Value:
        if not self.is_trial:
            buffer.is_read = True
            buffer.users.append(self)
        dtype = np.dtype("u1") if buffer.dtype == BOOL else buffer.dtype
        load = f"load {type_of(dtype, buffer.lanes)}, ptr {buffer.address(self, index)}, align 1"
        return self.converted(
            Value(self.named(load, may_change), dtype, buffer.lanes), buffer.dtype
        )

    def store(self, buffer: Buffer, index: Index, value: Value, code: Code | None = None) -> None:
        code = code or self
        buffer.users.append(self)
        value = code.converted(value, np.dtype("u1") if buffer.dtype == BOOL else buffer.dtype)
        value = code.spread(value, buffer.lanes)
        address = buffer.address(code, index)
        code.lines.append(f"store {value}, ptr {address}, align 1 ;{buffer.name}")
        if buffer.place:  # a result, whose next draws lie in a line that is not in cache yet
            following = code.named(f"getelementptr i8, ptr {address}, i64 {CACHE_LINE}")
            code.lines.append(f"call void @llvm.prefetch.p0(ptr {following}, i32 1, i32 2, i32 1)")

    def text(self) -> list[str]:
        lines = self.lines
        for depth in reversed(range(len(self.sizes))):
            inner = repeated(self.counters[depth], self.sizes[depth], lines)
            lines = [*self.before[depth].lines, *inner, *self.after[depth].lines]
        return lines


class Scan:
    """Loops, and further scans, that run in order and so many times over."""

    def __init__(self, times: Position, outer: "Scan | None" = None) -> None:
        self.times, self.counter = times, f"%{new_name()}"
        self.steps: list[Loop | Scan] = []
        self.buffers: list[Buffer] = outer.buffers if outer else []
        self.variables: list[str] = outer.variables if outer else []

    def buffer(self, shape: Sequence[int], dtype: np.dtype, lanes: int) -> Buffer:
        self.buffers.append(Buffer(tuple(shape), dtype, lanes))
        return self.buffers[-1]

    def _loop_for(self, shape: Sequence[int], rule: Callable, after: Loop | None = None) -> Loop:
        """One in which all that `rule` reads is ready."""
        trial, sizes = Loop(looped(shape), is_trial=True), looped(shape)
        for index in trial.indices(shape):
            rule(trial, index)
        places = {step: at for at, step in enumerate(self.steps)}
        first = 0 if after is None else places[after] + 1
        for array, index in trial.read:
            if isinstance(maker := array.maker, Loop | Scan) and maker in places:
                is_alike = isinstance(maker, Loop) and maker.sizes == sizes == looped(array.shape)
                in_step = is_alike and array.cells and index in trial.indices(array.shape)
                first = max(first, places[maker] + (not in_step))
        # Single numbers come as early as they can, so that no loop has to wait for them.
        later = self.steps[first:][::-1] if sizes else self.steps[first : first + 1]
        for step in later:
            if isinstance(step, Loop) and step.sizes == sizes:
                return step
        self.steps.insert(len(self.steps) if sizes else first, loop := Loop(sizes))
        return loop

    def write(
        self, array: Array, buffer: Buffer, first: Callable[[Code], Index] | None = None
    ) -> Loop:
        """Into the part of `buffer` that the `first` positions lead to."""
        loop = self._loop_for(array.shape, lambda trial, index: trial.cell(array, index))
        for index in loop.indices(array.shape):
            loop.store(buffer, (*(first(loop) if first else ()), *index), loop.cell(array, index))
        return loop

    def compute(self, array: Array) -> None:
        """Once, in place of wherever it is read."""
        if array.rule is not None:
            array.buffer = self.buffer(array.shape, array.dtype, array.lanes)
            array.maker = loop = self.write(array, array.buffer)
            array.cells = {index: loop.cell(array, index) for index in loop.indices(array.shape)}
            array.rule = None

    def accumulate(self, start: Array, terms: Array, update: Update) -> Array:
        """`start`, after an `update` for each cell of `terms`."""
        buffer = self.buffer(start.shape, start.dtype, max(start.lanes, terms.lanes))
        ready = self.write(start, buffer)
        loop = self._loop_for(terms.shape, update, ready)
        for index in loop.indices(terms.shape):
            where, changed = update(loop, index)
            loop.store(buffer, where, changed(loop.load(buffer, where, may_change=True)))
        return Array.in_memory(buffer, loop)

    def reduce(self, terms: Array, axes: Sequence[int], operation: str, start: float) -> Array:
        kept = [axis for axis in range(len(terms.shape)) if axis not in axes]
        shape, first = tuple(terms.shape[x] for x in kept), Value.of(start, terms.dtype)

        def update(loop: Loop, index: Index) -> tuple[Index, Callable[[Value], Value]]:
            added = partial(loop.binary, operation, loop.cell(terms, index))
            return tuple(index[axis] for axis in kept), added

        depth = len(looped(shape))
        are_kept = [x in kept for x, size in enumerate(terms.shape) if size > WRITTEN_OUT]
        if depth == len(are_kept):
            return _short_reduction(terms, kept, operation)
        if not all(are_kept[:depth]):
            return self.accumulate(Array(shape, terms.dtype, 0, lambda *_: first), terms, update)
        # The innermost loops are those that it runs over, so a total can stay in a register.
        loop = self._loop_for(terms.shape, update)
        buffer, by_target = self.buffer(shape, terms.dtype, terms.lanes), dict[Index, list]()
        for index in loop.indices(terms.shape):
            by_target.setdefault(update(loop, index)[0], []).append(loop.cell(terms, index))
        before, after, kind = (
            loop.before[depth],
            loop.after[depth],
            type_of(terms.dtype, terms.lanes),
        )
        for where, some in by_target.items():
            self.variables.append(f"{(total := f'%{new_name()}')} = alloca {kind}")
            before.lines.append(f"store {before.spread(first, terms.lanes)}, ptr {total}")
            so_far, last = (
                Value(x.named(f"load {kind}, ptr {total}"), terms.dtype, terms.lanes)
                for x in (loop, after)
            )
            more = reduce(lambda x, y: loop.binary(operation, x, y), [*some, so_far])
            loop.lines.append(f"store {more}, ptr {total}")
            loop.store(buffer, where, last, after)
        return Array.in_memory(buffer, loop)

    def text(self) -> list[str]:
        lines = [line for step in self.steps for line in step.text()]
        return repeated(self.counter, self.times, lines)

    def in_order(self) -> list[Loop]:
        return [
            x
            for step in self.steps
            for x in ([step] if isinstance(step, Loop) else step.in_order())
        ]

    def scans(self) -> Iterator["Scan"]:
        for step in self.steps:
            if isinstance(step, Scan):
                yield from (*step.scans(), step)


def _short_reduction(terms: Array, kept: list[int], operation: str) -> Array:
    def rule(loop: Loop, index: Index) -> Value:
        own = dict(zip(kept, index, strict=True))
        each = ([own[x]] if x in own else range(size) for x, size in enumerate(terms.shape))
        cells = (loop.cell(terms, one) for one in itertools.product(*each))
        return reduce(lambda x, y: loop.binary(operation, x, y), cells)

    return Array(tuple(terms.shape[x] for x in kept), terms.dtype, terms.lanes, rule)


def clamped(code: Code, position: Position, last: int) -> Position:
    """Between 0 and `last`."""
    if not last:
        return 0
    value = code.binary("max", Value(str(position), INDEX), Value.of(0, INDEX))
    return code.binary("min", value, Value.of(last, INDEX)).name


def lay_out(whole: Scan) -> tuple[dict[Buffer, int], int]:
    """Where each buffer that is read lies in the working memory, and the bytes of that.

    Buffers that are never needed at the same time share a place, which keeps them in cache.
    """
    order = {loop: at for at, loop in enumerate(whole.in_order())}
    spans = [[order[x] for x in scan.in_order()] for scan in whole.scans()]
    lives = {}
    for buffer in (x for x in whole.buffers if x.is_read):
        used = [order[loop] for loop in buffer.users]
        for span in spans:  # what is also used outside a scan must last through all its rounds
            if 0 < len(set(used) & set(span)) < len(set(used)):
                used += span
        lives[buffer] = min(used), max(used)
    offsets, total = {}, 0
    taken: dict[int, dict[int, int]] = {}  # by size and offset: until which loop
    for buffer, (first, last) in sorted(lives.items(), key=lambda x: x[1]):
        size = -(-math.prod(buffer.shape) * buffer.cell_bytes // CACHE_LINE) * CACHE_LINE
        places = taken.setdefault(size, {})
        free = [offset for offset, until in places.items() if until < first]
        offsets[buffer] = max(free, key=places.__getitem__, default=total)
        total += size * (not free)
        places[offsets[buffer]] = last
    return offsets, total
