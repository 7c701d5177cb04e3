"""How hot loops are compiled, and the arrays that they work on."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The GIL is released, so timers and heartbeats go on."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True)(function))
    except RuntimeError:  # numba found no directory that it may write to
        return cast(Function, numba.njit(nogil=True)(function))


def step(function: Function) -> Function:
    """A part of a kernel, which only kernels call. It compiles faster for having no Python entry."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def lean_step(function: Function) -> Function:
    """A `step` that makes no array and returns none, and so need not count references to those it reads."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(function))


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if this process has to compile a kernel that is not in the cache."""
    pending = [announce]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _event: object) -> None:
            pass

    event.register("numba:compile", Listener())
