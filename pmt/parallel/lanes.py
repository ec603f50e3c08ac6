"""Eight columns at a time in a kernel of `pmt.jit`, for rows too short for its vector loops.

    for j in lanes(columns):
        result[k, j] = weight * abs(values[k, j + 1] - values[k, j])

Each j stands for eight neighbouring columns, and what it selects is one value of eight doubles.
LLVM splits that into as many registers as the processor needs. Without compilation j is a small
array of indices. Nothing checks the bounds: j ± 1 reaches into the next row at the ends, so make
the arrays with `aligned_zeros`, and give such columns no weight.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from pmt.arrays import Array
from pmt.jit import stencil_part

LANES = 8
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)


@stencil_part
def whole_lanes(columns: Any) -> Any:
    return (columns + LANES - 1) & -LANES


def aligned_zeros(*shape: int) -> Array:
    """Starting on a cache line, so that no lanes straddle two, and with a margin at each end."""
    size = int(np.prod(shape))
    room = np.zeros(size + 3 * LANES)
    start = LANES + -room.ctypes.data // room.itemsize % LANES
    return room[start : start + size].reshape(shape)


def padded(values: Array) -> Array:
    """An aligned copy, with zeros up to a whole number of lanes."""
    copy = aligned_zeros(*values.shape[:-1], whole_lanes(values.shape[-1]))
    copy[..., : values.shape[-1]] = values
    return copy


def lanes(columns: int) -> Iterator[Any]:
    for start in range(0, columns, LANES):
        indices = np.arange(start, start + LANES)
        # Counted from the nearer end, so that a small step beyond that stays in the row.
        yield indices - columns * (2 * indices >= columns)


def lanes_from(start: int, end: int) -> Any:
    """Like a j of `lanes`, for arrays of any width: it leaves the columns from `end` on alone."""
    return np.arange(start, min(start + LANES, end))


def spread(value: float) -> Any:
    return np.full(LANES, value)


def total(values: Any) -> float:
    return values.sum()


def largest(values: Any) -> float:
    return values.max()


def shifted(before: Any, values: Any) -> Any:
    """The values one column earlier, given those of the lanes before."""
    return np.append(before[-1], values[:-1])


def smaller(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


def larger(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


def root(values: Any) -> Any:
    return np.sqrt(values)


def exponential(values: Any) -> Any:
    """By the C library, one lane after another."""
    return np.exp(values)


def if_above(values: Any, limit: float, then: Any, otherwise: Any) -> Any:
    return np.where(values > limit, then, otherwise)


def leading(values: Any, low: float, high: float) -> int:
    """How many lanes in a row, from the first, have low <= value < high."""
    return int(np.cumprod((low <= values) & (values < high)).sum())


class _Opaque(types.Type):
    def __init__(self, name: str, stored_as: Any) -> None:
        super().__init__(name)
        self.stored_as = stored_as


_values, _columns = _Opaque("pmt_lanes", _VECTOR), _Opaque("pmt_columns", _INDEX)
_some_columns = _Opaque("pmt_some_columns", ir.ArrayType(_INDEX, 2))  # the start and the end
register_model(_Opaque)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.stored_as))


class _Loop(types.SimpleIteratorType):
    pass


_loop = _Loop("pmt_loop", _columns)
_LOOP = ir.LiteralStructType([_INDEX.as_pointer(), _INDEX])  # the next column, and the end
register_model(_Loop)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LOOP))


def _define(function: Any, result: Any, *accepted: tuple[Any, ...]) -> Callable[..., None]:
    """Give the function this result for each tuple of argument types, by the decorated code."""

    def register(generate: Callable[..., Any]) -> None:
        class Typer(AbstractTemplate):
            key = function

            def generic(self, given: Any, keywords: Any) -> Any:
                plain = tuple(map(types.unliteral, given))
                return signature(result, *plain) if plain in accepted else None

        infer_global(function)(Typer)
        for kinds in accepted:
            lower_builtin(function, *kinds)(
                lambda context, builder, call, values: generate(builder, *values)
            )

    return register


@_define(lanes, _loop, (numba.int64,))
def _start(builder: Any, end: Any) -> Any:
    loop = builder.insert_value(_LOOP(ir.Undefined), end, 1)
    return builder.insert_value(loop, cgutils.alloca_once_value(builder, _INDEX(0)), 0)


lower_builtin("getiter", _loop)(lambda context, builder, call, values: values[0])


@lower_builtin("iternext", _loop)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    place, end = (builder.extract_value(values[0], n) for n in range(2))
    start = builder.load(place)
    builder.store(builder.add(start, _INDEX(LANES), flags=["nsw"]), place)
    result.set_valid(builder.icmp_signed("<", start, end))
    result.yield_(start)


_define(operator.add, _columns, (_columns, numba.int64))(ir.IRBuilder.add)
_define(operator.sub, _columns, (_columns, numba.int64))(ir.IRBuilder.sub)


def _address(builder: Any, array: Any, index: Any) -> Any:
    data, shape = builder.extract_value(array, 4), builder.extract_value(array, 5)
    if index.type != _INDEX:
        row, index = (builder.extract_value(index, n) for n in range(2))
        data = builder.gep(data, [builder.mul(row, builder.extract_value(shape, 1))])
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


_PLACES = (
    (numba.float64[::1], _columns),
    (numba.float64[:, ::1], types.Tuple((numba.int64, _columns))),
)


@_define(operator.getitem, _values, *_PLACES)
def _load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, index), align=8)


@_define(operator.setitem, types.none, *((*place, _values) for place in _PLACES))
def _store(builder: Any, array: Any, index: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, index), align=8)


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), LANES)(picks))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, None)


def _call(
    builder: Any, name: str, result: Any, *values: Any, suffix: str = "", **flags: Any
) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{LANES}f64{suffix}"
    )
    return builder.call(function, values, **flags)


_define(spread, _values, (numba.float64,))(_spread)
_define(abs, _values, (_values,))(lambda builder, x: _call(builder, "fabs", _VECTOR, x))
_define(exponential, _values, (_values,))(lambda builder, x: _call(builder, "exp", _VECTOR, x))
_define(root, _values, (_values,))(lambda builder, x: _call(builder, "sqrt", _VECTOR, x))


@_define(total, numba.float64, (_values,))
def _total(builder: Any, values: Any) -> Any:
    zero = ir.DoubleType()(0.0)
    return _call(builder, "vector.reduce.fadd", zero.type, zero, values, fastmath=("reassoc",))


@_define(largest, numba.float64, (_values,))
def _largest(builder: Any, values: Any) -> Any:
    return _call(builder, "vector.reduce.fmax", ir.DoubleType(), values)


@_define(shifted, _values, (_values, _values))
def _shifted(builder: Any, before: Any, values: Any) -> Any:
    return _shuffle(builder, before, values, list(range(LANES - 1, 2 * LANES - 1)))


@_define(if_above, _values, (_values, numba.float64, _values, _values))
def _if_above(builder: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    above = builder.fcmp_ordered(">", values, _spread(builder, limit))
    return builder.select(above, then, otherwise)


@_define(leading, numba.int64, (_values, numba.float64, numba.float64))
def _leading(builder: Any, values: Any, low: Any, high: Any) -> Any:
    outside = builder.or_(
        builder.fcmp_unordered("<", values, _spread(builder, low)),
        builder.fcmp_unordered(">=", values, _spread(builder, high)),
    )
    bits = builder.bitcast(outside, ir.IntType(LANES))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), _INDEX)


@_define(lanes_from, _some_columns, (numba.int64, numba.int64))
def _from(builder: Any, start: Any, end: Any) -> Any:
    return cgutils.pack_array(builder, [start, end])


def _masked(builder: Any, verb: str, array: Any, columns: Any, values: Any) -> Any:
    start, end = cgutils.unpack_tuple(builder, columns)
    order = ir.VectorType(_INDEX, LANES)
    left = builder.insert_element(order(ir.Undefined), builder.sub(end, start), ir.IntType(32)(0))
    mask = builder.icmp_signed("<", order(list(range(LANES))), _shuffle(builder, left, left, None))
    place = _address(builder, array, start), ir.IntType(32)(8), mask
    if verb == "load":
        return _call(builder, "masked.load", _VECTOR, *place, values, suffix=".p0")
    return _call(builder, "masked.store", ir.VoidType(), values, *place, suffix=".p0")


_define(operator.getitem, _values, (numba.float64[::1], _some_columns))(
    lambda builder, array, columns: _masked(builder, "load", array, columns, _VECTOR(None))
)
_define(operator.setitem, types.none, (numba.float64[::1], _some_columns, _values))(
    lambda builder, *arguments: _masked(builder, "store", *arguments)
)


def _binary(function: Any, generate: Callable[..., Any]) -> None:
    pairs = (_values, _values), (numba.float64, _values), (_values, numba.float64)
    _define(function, _values, *pairs)(
        lambda builder, a, b: generate(builder, _spread(builder, a), _spread(builder, b))
    )


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _binary(getattr(operator, _name), _arithmetic(_instruction))
    _binary(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
_binary(smaller, _choice("<"))
_binary(larger, _choice(">"))
