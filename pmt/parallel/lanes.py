"""Eight doubles as one value in a kernel of `pmt.jit`, for rows too short for its vector loops.

They can be added, subtracted, and multiplied, also with a float on the left. LLVM splits them into
as many registers as the processor needs. Without compilation they are small arrays.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(numba.types.Type):
    pass


_lanes = _LanesType("pmt_lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    row = cgutils.create_struct_proxy(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(row.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(typing_context: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=8)

    return _lanes(row, numba.int64), generate


@intrinsic
def _store(typing_context: Any, row: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return numba.void(row, numba.int64, values), generate


@intrinsic
def _total(typing_context: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        add = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v8f64")
        return builder.call(add, [ir.DoubleType()(0.0), arguments[0]], fastmath=("reassoc",))

    return numba.float64(values), generate


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def result_type(context: Any) -> Any:
        return lambda a, b: _lanes if b == _lanes and a in (_lanes, numba.float64) else None

    @lower_builtin(symbol, _LanesType, _LanesType)
    @lower_builtin(symbol, numba.float64, _LanesType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_spread(builder, each) for each in arguments)
        return getattr(builder, instruction)(*operands, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

# load(row, start) and store(row, start, values) do not check that the lanes lie within the row.
load: Any = _load
store: Any = _store
total: Any = _total
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    load, total = lambda row, start: row[start : start + LANES].copy(), np.sum
    store = lambda row, start, values: np.copyto(row[start : start + LANES], values)  # noqa: E731
