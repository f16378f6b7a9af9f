"""Counts work, so that a choice between methods comes out the same on every machine.

Work is counted in *nominal seconds*: operations, each times what it takes on one core of an ordinary computer.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Work:
    seconds: float = 0.0


_counters: ContextVar[tuple[Work, ...]] = ContextVar("counters", default=())


@contextmanager
def counted_work() -> Iterator[Work]:
    """What this thread spends within."""
    work = Work()
    token = _counters.set((*_counters.get(), work))
    try:
        yield work
    finally:
        _counters.reset(token)


def spend(seconds: float) -> None:
    """A result from a cache must spend what it first took, or a choice would depend on what was solved before."""
    for work in _counters.get():
        work.seconds += seconds
