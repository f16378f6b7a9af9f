"""Threads for compiled kernels, which release the interpreter lock."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiled import kernel

T = TypeVar("T")
# Less work than about a millisecond doesn't pay for waking the threads.
_WORTH_SHARING = 1_000_000
# In words of eight bytes. Each member gets 128 bytes, so that no two share a line.
_CACHE_LINE = 16
_GONE = 2**62


class ThreadPool:
    """Numba's own thread pools are unsafe when several solves run at once, or after a fork; these are not."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(max(size - 1, 1))
        self.arrivals = np.zeros((size, _CACHE_LINE), np.int64)

    def each(self, work: Callable[[int], T]) -> list[T]:
        """Call `work` with the number of each member, at once. Kernels may `meet` on the pool's `arrivals`."""
        self.arrivals[:] = 0
        try:
            others = [self._pool.submit(work, member) for member in range(1, self.size)]
            return [work(0), *(other.result() for other in others)]
        except BaseException:
            self.arrivals[:] = _GONE  # nobody must wait for a member that was interrupted
            raise

    def ranges(self, work: Callable[[int, int], T], length: int, cost: int = 1) -> list[T]:
        """Call `work` with the start and end of each member's share of `length` items of this cost."""
        if length * cost < _WORTH_SHARING:
            return [work(0, length)]
        return self.each(lambda member: work(length * member // self.size, length * (member + 1) // self.size))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()


@intrinsic
def _publish(_: Any, cell: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(cell)(context, builder, arguments[0]).data
        return builder.atomic_rmw("max", address, arguments[1], "seq_cst")

    return types.int64(cell, types.int64), generate


@intrinsic
def _observe(_: Any, cell: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(context.make_array(cell)(context, builder, arguments[0]).data, "acquire", 8)

    return types.int64(cell), generate


_yield_core = types.ExternalFunction("sched_yield", types.int32())


@kernel
def meet(arrivals: NDArray[np.int64], member: int, meeting: int) -> None:
    """Wait until all members have come to this meeting; they count from 1.

    Waking a sleeping thread can take longer than the work between two meetings, so they stay awake.
    """
    _publish(arrivals[member], meeting)
    for other in range(len(arrivals)):
        while _observe(arrivals[other]) < meeting:
            _yield_core()
