"""The cores and memory that this process may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import cgroups
from .errors import CallError, quote

_PREFIXES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
# The rest is for other programs, and for the error of our estimates.
_SHARE_OF_FREE = 0.8


_memory_cap: ContextVar[float] = ContextVar("memory_cap", default=math.inf)


def cores() -> int:
    """Those that this process may run on, or fewer if a container has a quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, round(min(allowed, cgroups.cpu_quota())))


def usable_memory(process_limit: int | None = None) -> int:
    """Most of the bytes that can be allocated: the least of what the system, a container and `ulimit -v` leave.

    `process_limit` is a further limit on this process as a whole, such as a Dask worker's.
    """
    import psutil

    process = psutil.Process()
    free = [psutil.virtual_memory().available, cgroups.free_memory()]
    if process_limit:
        free.append(process_limit - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(cap - process.memory_info().vms)
    return max(0, within_cap(_SHARE_OF_FREE * min(free)))


@contextmanager
def memory_capped(size: int) -> Iterator[None]:
    """No work in this thread may plan on more."""
    token = _memory_cap.set(size)
    try:
        yield
    finally:
        _memory_cap.reset(token)


def within_cap(size: float) -> int:
    return int(min(size, _memory_cap.get()))


def parse_size(size: str | float) -> int:
    found = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]*)?(?:e\+?[0-9]{1,2})?) *(?:([kmgt])i?)?b?", str(size).strip().lower())
    if not found or not float(found[1]):
        raise CallError(f"can't read {quote(str(size))} as an amount of memory; write it like 4GB or 500MB")
    return int(float(found[1]) * _PREFIXES[found[2] or ""])


def show_size(size: float) -> str:
    prefix = next((prefix for prefix in "tgmk" if size >= _PREFIXES[prefix]), "")
    return f"{size / _PREFIXES[prefix]:.3g} {prefix.upper()}B"
