"""The cores and memory that this process may use."""

import os
import re
from contextlib import suppress
from pathlib import Path

from .errors import CallError, quote

_PREFIXES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_SHARE_OF_FREE = 0.8


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_memory() -> int:
    """Most of the bytes that can be allocated: the least of what the system, a container and `ulimit -v` leave."""
    import psutil

    free = [psutil.virtual_memory().available]
    process = psutil.Process()
    with suppress(OSError, ValueError):
        free.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(cap - process.memory_info().vms)
    return max(0, int(_SHARE_OF_FREE * min(free)))


def parse_size(size: str | float) -> int:
    found = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]*)?(?:e\+?[0-9]{1,2})?) *(?:([kmgt])i?)?b?", str(size).strip().lower())
    if not found or not float(found[1]):
        raise CallError(f"can't read {quote(str(size))} as an amount of memory; write it like 4GB or 500MB")
    return int(float(found[1]) * _PREFIXES[found[2] or ""])


def show_size(size: float) -> str:
    prefix = next((prefix for prefix in "tgmk" if size >= _PREFIXES[prefix]), "")
    return f"{size / _PREFIXES[prefix]:.3g} {prefix.upper()}B"
