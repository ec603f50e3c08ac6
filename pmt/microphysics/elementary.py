"""Elementary functions that the compiler can vectorise, as those of the C library are not.

They are good to about 1e-13, and NaN stays NaN.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from pmt.jit import vector_kernel

_LN2, _BITS = math.log(2), ir.IntType(64)
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))
_WHOLE = 2.0**52  # added to a whole number, this leaves it in the lowest bits


@intrinsic
def _exponent_to_power(typing_context: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fadd(arguments[0], ir.DoubleType()(_WHOLE + 1023)), _BITS)
        return builder.bitcast(builder.shl(bits, _BITS(52)), ir.DoubleType())

    return numba.float64(numba.float64), generate


@intrinsic
def _exponent_of(typing_context: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        biased = builder.lshr(builder.bitcast(arguments[0], _BITS), _BITS(52))
        exponent = builder.sub(builder.trunc(biased, ir.IntType(32)), ir.IntType(32)(1023))
        return builder.sitofp(exponent, ir.DoubleType())

    return numba.float64(numba.float64), generate


_power_of_two: Any = _exponent_to_power
_floor_log2: Any = _exponent_of
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    _power_of_two, _floor_log2 = np.exp2, lambda x: np.floor(np.log2(x))


@vector_kernel
def exp(x: float) -> float:
    """It levels off beyond |x| = 700."""
    x = -700.0 if x < -700 else 700.0 if x > 700 else x
    n = np.rint(x / _LN2)
    rest, total = x - n * _LN2, 0.0
    for term in _EXP_SERIES:
        total = total * rest + term
    return total * _power_of_two(n)


@vector_kernel
def log(x: float) -> float:
    """Of a finite x >= 0. It levels off below 1e-300."""
    x = 1e-300 if x < 1e-300 else x
    n = _floor_log2(x * math.sqrt(2))
    near_one = x * _power_of_two(-n)
    ratio, total = (near_one - 1) / (near_one + 1), 0.0
    for term in _ATANH_SERIES:
        total = total * ratio * ratio + term
    return n * _LN2 + total * ratio


@vector_kernel
def power(x: float, exponent: float) -> float:
    return exp(exponent * log(x))
