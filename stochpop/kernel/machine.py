"""A traced function as machine code for this processor, by LLVM, and running that code."""

import ctypes
import importlib.metadata
import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.interpreters.partial_eval import dce_jaxpr

from stochpop.kernel.instructions import INDEX, LANES, Code, Value
from stochpop.kernel.loops import CACHE_LINE, Array, Buffer, Index, Loop, Scan, calculate, lay_out
from stochpop.kernel.translation import Translation, held_as

# The table has three numbers for each argument, result and constant: its address, and the bytes
# from one cell and from one draw to the next. `last` is the last draw that there is.
_HEADER = "define void @run(ptr noalias %table, ptr %memory, i64 %first, i64 %vectors, i64 %last)"
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 3)
_PREFETCH = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"


class Compiled(NamedTuple):
    code: bytes
    working_bytes: int
    constants: list[np.ndarray]
    results: list[np.dtype]


class _Function:
    """The loop over vectors of draws, and how it reaches the caller's arrays."""

    def __init__(self) -> None:
        self.entry, self.start, self.whole = Code(), Loop(()), Scan("%vectors")
        earlier = calculate(self.start, "mul", self.whole.counter, LANES)
        self.first = calculate(self.start, "add", "%first", earlier)

    def _field(self, number: int) -> str:
        address = self.entry.named(f"getelementptr i64, ptr %table, i64 {number}")
        return self.entry.named(f"load i64, ptr {address}")

    def address(self, row: int) -> str:
        return self.entry.named(f"inttoptr i64 {self._field(3 * row)} to ptr")

    def _of_draw(self, row: int, draw: int | str, kind: Any, lanes: int) -> Buffer:
        offset = calculate(self.start, "mul", draw, self._field(3 * row + 2))
        address = self.start.named(f"getelementptr i8, ptr {self.address(row)}, i64 {offset}")
        return Buffer(kind.shape, kind.dtype, lanes, (address, self._field(3 * row + 1)))

    def shared(self, row: int, kind: Any) -> Array:
        place = self.address(row), kind.dtype.itemsize
        return Array.in_memory(Buffer(kind.shape, kind.dtype, 0, place))

    def own(self, row: int, kind: Any, dtype: np.dtype) -> Array:
        """A copy, in which the lanes beyond the last draw repeat that one."""
        wanted = (calculate(self.start, "add", self.first, lane) for lane in range(LANES))
        draws = (
            self.start.binary("min", Value(str(x), INDEX), Value("%last", INDEX)) for x in wanted
        )
        parts = [self._of_draw(row, x.name, kind, 0) for x in draws]

        def rule(loop: Loop, index: Index) -> Value:
            return loop.joined([loop.load(x, index) for x in parts])

        self.whole.compute(array := Array(kind.shape, kind.dtype, LANES, rule).converted(dtype))
        return array

    def result(self, row: int, array: Array) -> None:
        self.whole.write(array, self._of_draw(row, self.first, array, LANES))

    def text(self) -> tuple[str, int]:
        """With the bytes of working memory that it needs."""
        whole = self.whole
        whole.steps.insert(0, self.start)
        offsets, size = lay_out(whole)
        place = "{} = getelementptr i8, ptr %memory, i64 {}".format
        places = [place(x.name, offsets.get(x, 0)) for x in whole.buffers]
        unread = {x.name for x in whole.buffers if x not in offsets}
        needed = (x for x in whole.text() if x.rpartition(";")[2] not in unread)
        body = "\n".join([*whole.variables, *self.entry.lines, *places, *needed])
        called = sorted(set(re.findall(r"= call (.+) (@llvm\S+)\(", body)))
        declared = "".join(f"declare {kind} {name}({kind})\n" for kind, name in called)
        return f"{_PREFETCH}\n{declared}{_HEADER} nounwind {{\n{body}\nret void\n}}", size


@cache
def version() -> str:
    return importlib.metadata.version("llvmlite")


def _target() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    return target.create_target_machine(llvm.get_host_cpu_name(), features, jit=True)


def _machine_code(text: str) -> bytes:
    import llvmlite.binding as llvm

    target = _target()
    with llvm.parse_assembly(text, llvm.create_context()) as module:
        module.triple, module.data_layout = llvm.get_process_triple(), str(target.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=1)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(target, options)
        builder.getModulePassManager().run(module, builder)
        return target.emit_object(module)


def compiled(traced: Any, shared: list, own: list, is_single: bool) -> Compiled:
    """For arguments like these: those that are the same in all draws, and those of one draw."""
    function, translation = _Function(), Translation(is_single)
    given = [function.shared(row, x) for row, x in enumerate(shared)]
    given += [function.own(row, x, held_as(x, is_single)) for row, x in enumerate(own, len(shared))]
    needed = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals), instantiate=True)[0]
    found = translation.run(ClosedJaxpr(needed, traced.consts), given, function.whole)
    for row, array in enumerate(found, len(given)):
        function.result(row, array)
    for row, (buffer, _) in enumerate(translation.constants, len(given) + len(found)):
        address = f"getelementptr i8, ptr {function.address(row)}, i64 0"
        function.entry.lines.append(f"{buffer.name} = {address}")
    text, size = function.text()
    constants = [values for _, values in translation.constants]
    return Compiled(_machine_code(text), size, constants, [x.dtype for x in found])


class Loaded:
    def __init__(self, compiled: Compiled) -> None:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()
        self._compiled = compiled
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled.code))
        self._engine.finalize_object()
        self._run = _SIGNATURE(self._engine.get_function_address("run"))

    def on(self, arrays: Sequence[np.ndarray], last: int) -> Callable[[range], None]:
        """A function that computes some draws. `arrays` are the arguments and then the results,
        each as `[draw, cell]`."""
        every = *arrays, *(x.reshape(1, -1) for x in self._compiled.constants)
        table = np.array([(x.ctypes.data, *x.strides[::-1]) for x in every], np.int64)

        def run(draws: range, _: tuple = every) -> None:
            memory = np.empty(self._compiled.working_bytes + CACHE_LINE, np.uint8)
            aligned = memory.ctypes.data + -memory.ctypes.data % CACHE_LINE
            self._run(table.ctypes.data, aligned, draws.start, math.ceil(len(draws) / LANES), last)

        return run
