"""JAX's operations on single numbers, as LLVM instructions on one number for each of some draws."""

import functools
import itertools
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

from stochpop.kernel import elementary

LANES = 8  # draws at once: a vector of singles, or two of doubles, on most processors
BOOL, INDEX = np.dtype(bool), np.dtype(np.int64)
# For floats, signed integers and unsigned ones. A product and a sum may be rounded as one.
_ARITHMETIC = {
    "add": ("fadd contract", "add", "add"),
    "sub": ("fsub contract", "sub", "sub"),
    "mul": ("fmul contract", "mul", "mul"),
    "div": ("fdiv", None, None),
    "shift_left": (None, "shl", "shl"),
    "shift_right_logical": (None, "lshr", "lshr"),
    "shift_right_arithmetic": (None, "ashr", "ashr"),
    **{name: (None, name, name) for name in ("and", "or", "xor")},
}
COMPARISONS = {
    "eq": ("fcmp oeq", "icmp eq", "icmp eq"),
    "ne": ("fcmp une", "icmp ne", "icmp ne"),
    **{x: (f"fcmp o{x}", f"icmp s{x}", f"icmp u{x}") for x in ("lt", "le", "gt", "ge")},
}
_numbers = itertools.count()


class Unsupported(Exception):
    """The function does something that has no instructions here."""


def is_literal(variable: Any) -> bool:
    return isinstance(variable, Literal)


def new_name() -> str:
    return f"v{next(_numbers)}"


@functools.cache
def type_of(dtype: np.dtype, lanes: int = 0) -> str:
    one = f"i{1 if dtype == BOOL else 8 * dtype.itemsize}"
    if dtype.kind == "f":
        one = {4: "float", 8: "double"}[dtype.itemsize]
    return f"<{lanes} x {one}>" if lanes else one


class Value(NamedTuple):
    name: str
    dtype: np.dtype
    lanes: int = 0  # one for each draw of a vector, or none if all draws have the same value

    @classmethod
    def of(cls, number: Any, dtype: np.dtype) -> "Value":
        number = np.array(number).astype(dtype)
        if dtype.kind == "f":
            return cls(f"0x{struct.pack('>d', float(number)).hex()}", dtype)
        return cls(str(int(number)), dtype)

    @property
    def type(self) -> str:
        return type_of(self.dtype, self.lanes)

    @property
    def is_constant(self) -> bool:
        return not self.name.startswith("%")

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


class Code:
    """Instructions that run in order. One that is asked for twice is written once."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[str, str] = {}

    def named(self, instruction: str, may_change: bool = False) -> str:
        if may_change or instruction not in self._names:
            self._names[instruction] = f"%{new_name()}"
            self.lines.append(f"{self._names[instruction]} = {instruction}")
        return self._names[instruction]

    def spread(self, x: Value, lanes: int) -> Value:
        """As a vector, if it is not one yet."""
        if x.lanes == lanes:
            return x
        kind = type_of(x.dtype, lanes)
        first = self.named(f"insertelement {kind} poison, {x}, i32 0")
        everywhere = f"shufflevector {kind} {first}, {kind} poison, <{lanes} x i32> zeroinitializer"
        return Value(self.named(everywhere), x.dtype, lanes)

    def lane(self, x: Value, lane: int) -> Value:
        return Value(self.named(f"extractelement {x}, i32 {lane}"), x.dtype) if x.lanes else x

    def joined(self, values: Sequence[Value]) -> Value:
        vector = Value("poison", values[0].dtype, len(values))
        for lane, x in enumerate(values):
            vector = vector._replace(name=self.named(f"insertelement {vector}, {x}, i32 {lane}"))
        return vector

    def binary(self, name: str, a: Value, b: Value) -> Value:
        if name in ("max", "min"):
            a, b = (b, a) if a.is_constant else (a, b)
            found = self.select(self.binary("gt" if name == "max" else "lt", b, a), a, b)
            is_exact = b.is_constant or b.dtype.kind != "f"  # as it is, only a's NaN comes through
            return found if is_exact else self.select(self.binary("ne", b, b), found, b)
        instruction = (_ARITHMETIC | COMPARISONS)[name]["fiu".find(a.dtype.kind)]
        if instruction is None:
            raise Unsupported(f"{name} of {a.dtype}")
        a, b = (self.spread(x, max(a.lanes, b.lanes)) for x in (a, b))
        found = a._replace(name=self.named(f"{instruction} {a}, {b.name}"))
        return found._replace(dtype=BOOL) if name in COMPARISONS else found

    def select(self, which: Value, if_not: Value, if_so: Value) -> Value:
        lanes = max(which.lanes, if_not.lanes, if_so.lanes)
        if_not, if_so = self.spread(if_not, lanes), self.spread(if_so, lanes)
        return if_so._replace(name=self.named(f"select {which}, {if_so}, {if_not}"))

    def cast(self, instruction: str, x: Value, dtype: np.dtype) -> Value:
        if type_of(dtype) == type_of(x.dtype):
            return x._replace(dtype=dtype)
        name = self.named(f"{instruction} {x} to {type_of(dtype, x.lanes)}")
        return Value(name, dtype, x.lanes)

    def converted(self, x: Value, dtype: np.dtype) -> Value:
        is_wider = dtype.itemsize >= x.dtype.itemsize
        if dtype == BOOL != x.dtype:
            return self.binary("ne", x, Value.of(0, x.dtype))
        if x.dtype.kind == "f" == dtype.kind:
            return self.cast("fpext" if is_wider else "fptrunc", x, dtype)
        if x.dtype.kind == "f":  # a NaN or a huge number must still give some whole number
            whole = self.cast("fptosi" if dtype.kind == "i" else "fptoui", x, dtype)
            return whole._replace(name=self.named(f"freeze {whole}"))
        if dtype.kind == "f":
            return self.cast("sitofp" if x.dtype.kind == "i" else "uitofp", x, dtype)
        widening = "sext" if x.dtype.kind == "i" else "zext"
        return self.cast(widening if is_wider else "trunc", x, dtype)

    def intrinsic(self, name: str, x: Value) -> Value:
        suffix = f"{f'v{x.lanes}' if x.lanes else ''}f{8 * x.dtype.itemsize}"
        return x._replace(name=self.named(f"call {x.type} @llvm.{name}.{suffix}({x})"))

    def whole_power(self, x: Value, exponent: int) -> Value:
        if exponent < 0:
            return self.binary("div", Value.of(1, x.dtype), self.whole_power(x, -exponent))
        if exponent < 2:
            return x if exponent else Value.of(1, x.dtype)
        halves = (self.whole_power(x, n) for n in (exponent // 2, exponent - exponent // 2))
        return self.binary("mul", *halves)

    def apply(self, name: str, parameters: dict, dtype: np.dtype, *given: Value) -> Value:
        """JAX's primitive of that name, whose result has this `dtype`."""
        x = given[0]
        match name:
            case "convert_element_type":
                return self.converted(x, dtype)
            case "bitcast_convert_type" if dtype.itemsize == x.dtype.itemsize:
                return self.cast("bitcast", x, dtype)
            case "select_n" if x.dtype == BOOL:
                return self.select(*given)
            case "integer_pow":
                return self.whole_power(x, parameters["y"])
            case "neg":
                return self.binary("sub", Value.of(-0.0, dtype), x)
            case "not":
                return self.binary("xor", x, Value.of(-1, dtype))
            case "sqrt" | "floor" | "ceil":
                return self.intrinsic(name, x)
            case _ if name in elementary.FUNCTIONS:
                traced = _traced(elementary.FUNCTIONS[name], dtype, len(given))
                return self._through(traced, [self.converted(y, dtype) for y in given])
            case _ if name in (*_ARITHMETIC, *COMPARISONS, "max", "min"):
                return self.binary(name, *given)
        raise Unsupported(name)

    def _through(self, traced: Any, given: list[Value]) -> Value:
        known: dict[Any, Value] = dict(zip(traced.jaxpr.invars, given, strict=True))
        for step in traced.jaxpr.eqns:
            (result,), name = step.outvars, step.primitive.name
            inputs = [
                Value.of(x.val, x.aval.dtype) if is_literal(x) else known[x] for x in step.invars
            ]
            if "jaxpr" in step.params:
                known[result] = self._through(step.params["jaxpr"], inputs)
            else:
                known[result] = self.apply(name, step.params, result.aval.dtype, *inputs)
        return known[traced.jaxpr.outvars[0]]


@functools.cache
def _traced(function: Callable, dtype: np.dtype, arguments: int) -> Any:
    return jax.make_jaxpr(function)(*[np.zeros((), dtype)] * arguments)
