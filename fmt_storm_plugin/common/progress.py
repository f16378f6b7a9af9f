"""Progress on standard error, and the time limit. Long work calls `Progress.tick` often."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Self

from .errors import OutOfTimeError, printable

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 15


_shared_start: ContextVar[float | None] = ContextVar("shared_start", default=None)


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
    """The time limits of all calls within count from now, so that together they keep to one."""
    token = _shared_start.set(start_time())
    try:
        yield
    finally:
        _shared_start.reset(token)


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
        self._timeout, self._show, self._parent = timeout, show, parent
        self._started, self._is_cancelled = started or time.monotonic(), is_cancelled
        self._next_line = _QUIET_SECONDS
        self._bar: Any = None
        self._closed = False
        self.prefix = ""
        self.text = "working"
        self.done: float | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        own = float("inf") if self._timeout is None else self._timeout - self.elapsed
        return min(own, self._parent.remaining) if self._parent else own

    def limited(self, seconds: float) -> Progress:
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
        """New `text` begins a new stage; `done` is the share of that stage that is behind."""
        self.check()
        if text or done is not None:
            self.text, self.done = text or self.text, done
        done = self.done
        if not self._show or self.elapsed < _QUIET_SECONDS:
            return
        line = printable(self.prefix + self.text)
        if _on_terminal():
            self._draw(line, done)
        elif self.elapsed >= self._next_line:
            self._next_line = self.elapsed + _SECONDS_BETWEEN_LINES
            share = "" if done is None else f", {min(done, 1):.0%}"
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
        task.total, task.completed = None if done is None else 1, done or 0
        task.description = f"{line} ({self.elapsed:.0f} s)"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if self._bar:
            self._bar.stop()
