"""Compilation of kernels, with a disk cache that is safe on a cluster.

numba's own cache misses a change to a callee in another file, and its index is corrupted when
several processes write it at once. Here the cache folder is named after the contents of every
file that a kernel can call into, and writers take turns.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
# Kernels call only into their own subpackage and these.
_SHARED_SOURCES = (
    "constants.py",
    "jit.py",
    "parallel/lanes.py",
    "parallel/wire.py",
    "parallel/tridiagonal.py",
)
# Reassociation lets sums vectorise. NaN and infinity keep their meaning, so failures show.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
# A callee that is not inlined has two copies, optimised apart, and which one runs depends on what
# was compiled or loaded first. Their last bits differ, which would spoil exact restarts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def cache_root() -> Path:
    """Where compiled kernels are kept: NUMBA_CACHE_DIR, or the user's cache folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pmt"


@functools.cache
def _fingerprint(subpackage: str) -> str:
    own = sorted((_PACKAGE / subpackage).rglob("*.py"))
    digest = hashlib.sha256()
    for path in [*own, *(_PACKAGE / name for name in _SHARED_SOURCES)]:
        source = path.read_bytes()
        if path not in own or b"pmt.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


class _LockedCache(FunctionCache):
    def save_overload(self, sig: Any, data: Any) -> None:
        # Without locks or disk space the kernel still runs; it is compiled again next time.
        with contextlib.suppress(OSError), open(Path(self.cache_path) / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(**_OPTIONS, **options)(function)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    subpackage = function.__module__.split(".")[1]
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(cache_root() / f"{subpackage}-{_fingerprint(subpackage)}")
    try:
        with contextlib.suppress(RuntimeError):  # no writable folder: compile in every run
            dispatcher._cache = _LockedCache(function)
    finally:
        config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function with strict floating-point arithmetic."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile a loop over the grid, letting the compiler reorder and fuse its arithmetic."""
    return _compile(function, fastmath=_FAST_MATH)


def stencil_kernel(function: Function) -> Function:
    """A vector_kernel that allocates nothing, and so is spared numba's reference counting."""
    return _compile(function, fastmath=_FAST_MATH, _nrt=False)


def stencil_part(function: Function) -> Function:
    """A piece of a stencil_kernel. With no entry from Python, it compiles in half the time."""
    register_jitable(**_OPTIONS, fastmath=_FAST_MATH, _nrt=False)(function)
    return function


@intrinsic
def _mark_arguments_distinct(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if str(argument.type) in ("double*", "ptr"):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return numba.void(), generate


# Called first in a stencil_kernel, this promises that its array arguments do not overlap, like
# C's `restrict`. Otherwise the compiler tests every pair of arrays again in each short row.
distinct_arrays: Callable[[], None] = (
    (lambda: None) if numba.config.DISABLE_JIT else _mark_arguments_distinct  # type: ignore
)
