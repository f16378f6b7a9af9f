"""Progress on standard error, and the time limit. Long work calls `Progress.tick` often."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from .errors import OutOfTimeError, printable

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 15


_shared_start: ContextVar[float | None] = ContextVar("shared_start", default=None)
T = TypeVar("T")


@dataclass
class _Meter:
    """The `share` of the whole job that is done. The work in hand is to take it from `low` to `high`."""

    share: float = 0.0
    low: float = 0.0
    high: float = 1.0

    def reach(self, done: float) -> None:
        self.share = max(self.share, self.low + min(done, 1.0) * (self.high - self.low))

    def narrow(self, high: float, part: float) -> None:
        """To this part of what is left below `high`."""
        self.low = self.share
        self.high = self.share + part * (high - self.share)


# Worker threads don't see it, so only the thread that hands out their work moves it.
_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def _one_job() -> Iterator[None]:
    token = _meter.set(_meter.get() or _Meter())
    try:
        yield
    finally:
        _meter.reset(token)


@contextmanager
def portion(part: float) -> Iterator[None]:
    """The work within is this part of what is left of the work in hand."""
    meter = _meter.get() or _Meter()
    high = meter.high
    meter.narrow(high, part)
    try:
        yield
        meter.reach(1.0)
    finally:
        meter.narrow(high, 1.0)


def in_turn(items: Iterable[T]) -> Iterator[T]:
    """The work on each item is an equal part of what is left of the work in hand."""
    meter = _meter.get() or _Meter()
    listed = list(items)
    high = meter.high
    for done, item in enumerate(listed):
        meter.narrow(high, 1 / (len(listed) - done))
        yield item
        meter.reach(1.0)


def tell(message: object) -> None:
    """Print on standard error. That nobody reads it any more is no reason to lose the results."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(message, file=sys.stderr, flush=True)


def start_time() -> float:
    """From when a time limit counts."""
    return _shared_start.get() or time.monotonic()


@contextmanager
def shared_deadline() -> Iterator[None]:
    """The time limits of all calls within count from now, so that together they keep to one. Their progress is that
    of one job."""
    token = _shared_start.set(start_time())
    try:
        with _one_job():
            yield
    finally:
        _shared_start.reset(token)


wrapping_up = threading.Event()
"""Set once a command has its results, and only draws or writes them. No time limit cuts that off."""


@dataclass
class Stop:
    """Whether work was cut short by Ctrl-C or by the time limit."""

    error: BaseException | None = None

    def __bool__(self) -> bool:
        return self.error is not None

    @property
    def is_interrupt(self) -> bool:
        return isinstance(self.error, KeyboardInterrupt)

    @property
    def cause(self) -> str:
        return "Ctrl-C" if self.is_interrupt else "the time limit"

    def note(self, done: int, total: int, what: str) -> list[str]:
        """How far the work got. Where nothing is done there is no result, and the stop goes on."""
        if self.error and not done:
            raise self.error
        return [f"stopped by {self.cause} after {done:,} of {total:,} {what}"] if self else []


@contextmanager
def until_stopped() -> Iterator[Stop]:
    """The work within may be cut short, and what it has found so far is still of use."""
    stop = Stop()
    try:
        yield stop
    except (KeyboardInterrupt, OutOfTimeError) as error:
        stop.error = error
        wrapping_up.set()


def out_of_time(seconds: float) -> OutOfTimeError:
    return OutOfTimeError(f"no answer within the time limit of {seconds:g} s")


def _on_terminal() -> bool:
    return sys.stderr is not None and not sys.stderr.closed and sys.stderr.isatty()


class Progress:
    """Shows nothing for short work; then a bar on a terminal, and elsewhere a line now and then."""

    def __init__(
        self,
        *,
        timeout: float | None = None,
        show: bool = False,
        parent: Progress | None = None,
        started: float | None = None,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self._timeout = timeout
        self._show = show
        self._parent = parent
        self._started = started or time.monotonic()
        self._is_cancelled = is_cancelled
        self._next_line = _QUIET_SECONDS
        self._bar: Any = None
        self._closed = False
        self.ticks_left = math.inf
        """A limit on work that is the same on every machine."""
        self.prefix = ""
        self.text = "working"
        self._exits = ExitStack()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        left = float("inf") if self._timeout is None else self._timeout - self.elapsed
        return min(left, self._parent.remaining) if self._parent else left

    def limited(self, seconds: float | None = None) -> Progress:
        """The progress of one stage of the work, with a time limit of its own."""
        inner = Progress(timeout=seconds, show=self._show, parent=self)
        inner.prefix = self.prefix
        return inner

    def check(self) -> None:
        """Stop if time is up, or if the work that this is part of has ended."""
        if self._parent:
            self._parent.check()
        if self._closed or self._is_cancelled() or (self._timeout is not None and self.elapsed > self._timeout):
            raise out_of_time(self._timeout or 0)

    def tick(self, text: str | None = None, done: float | None = None) -> None:
        """`text` says what is going on, and `done` is the share of the work in hand that is behind.

        What is shown is the share of the whole job, which never goes back.
        """
        self.check()
        self.ticks_left -= 1
        if self.ticks_left < 0:
            raise OutOfTimeError("no answer within the work that was set aside for it")
        self.show(text, done)

    def show(self, text: str | None, done: float | None = None) -> None:
        """As `tick`, for work that must not be stopped."""
        self.text = text or self.text
        if not self._show:
            return
        meter = _meter.get() or _Meter()
        meter.reach(done or 0.0)
        if self.elapsed < _QUIET_SECONDS:
            return
        line = printable(self.prefix + self.text)
        done = min(meter.share, 0.99) or None
        if _on_terminal():
            self._draw(line, done)
        elif self.elapsed >= self._next_line:
            self._next_line = self.elapsed + _SECONDS_BETWEEN_LINES
            share = "" if done is None else f", {done:.0%}"
            tell(f"{line} ({self.elapsed:.0f} s{share})")

    def announce(self, text: str) -> None:
        if self._show:
            tell(printable(self.prefix + text))

    def _draw(self, line: str, done: float | None) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = TextColumn("{task.description}", markup=False), BarColumn()
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task("", total=None)
            self._bar.start()
        task = self._bar.tasks[0]
        task.total = None if done is None else 1
        task.completed = done or 0
        task.description = f"{line} ({self.elapsed:.0f} s)"

    def __enter__(self) -> Self:
        self._exits.enter_context(_one_job())
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._exits.close()
        if self._bar:
            self._bar.stop()
