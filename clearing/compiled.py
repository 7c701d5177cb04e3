"""How hot loops are compiled, and the arrays that they work on."""

import math
import time
from collections.abc import Callable
from itertools import takewhile
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

wide = cast(Callable[[Any], int], np.int64)
"""Before a call in a kernel: numba would compile the callee anew for a constant or a narrower integer."""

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


def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, keep, as data

    return numba.void(array, index), generate


prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)
"""In a kernel: start loading an element into the processor's cache. The index is flat, and any is safe."""


class _Compilations(event.Listener):  # type: ignore[misc]
    """When this process was compiling. A kernel that comes from the cache does not count."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []
        self.waiting: list[Callable[[], None]] = []
        self._depth = 0

    def on_start(self, _event: object) -> None:
        if self._depth == 0:
            self.spans.append((time.monotonic(), math.inf))
        self._depth += 1
        while self.waiting:
            self.waiting.pop()()

    def on_end(self, _event: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.spans[-1] = self.spans[-1][0], time.monotonic()


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if this process has to compile a kernel that is not in the cache."""
    _compilations.waiting.append(announce)


def seconds_since(moment: float) -> float:
    """The time since a reading of `time.monotonic`, less what was spent compiling."""
    now = time.monotonic()
    recent = takewhile(lambda span: span[1] > moment, reversed(_compilations.spans))
    return now - moment - sum(min(end, now) - max(start, moment) for start, end in recent)
