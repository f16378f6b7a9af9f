"""The limits that Linux control groups, and so containers, put on this process."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_THIS_PROCESS = Path("/proc/self")
# The files with a group's limit and use of memory, and the line of memory.stat for what the kernel can take back.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def cpu_quota(process: Path = _THIS_PROCESS) -> float:
    """The cores' worth of time that the tightest group allows."""
    quotas = [math.inf]
    for group in _groups(process, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # the other version of cgroups, or "max"
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def free_memory(process: Path = _THIS_PROCESS) -> float:
    """The bytes that the tightest group has left, after what all its processes use."""
    free = [math.inf]
    for group in _groups(process, "memory"):
        for limit_file, use_file, reclaimable in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                free.append(int((group / limit_file).read_text()))
                free[-1] -= int((group / use_file).read_text())
                statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                free[-1] += int(statistics.get(reclaimable, 0))
    return min(free)


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """Their limits may change while a process runs, but it stays in them."""
    return list(_find_groups(process, controller))


def _find_groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's own groups and of all above them, in both versions of cgroups."""
    try:
        memberships = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (process / "mountinfo").read_text(errors="replace").splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        if controllers and controller not in controllers.split(","):
            continue
        for *fields, kind, _, options in mounts:
            if (kind == "cgroup" and controller in options.split(",")) if controllers else kind == "cgroup2":
                root = fields[3]
                folder = Path(fields[4])
                cgroup = PurePosixPath(path)
                inside = cgroup.relative_to(root) if cgroup.is_relative_to(root) else PurePosixPath()
                yield from (folder / above for above in (inside, *inside.parents))
