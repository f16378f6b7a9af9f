"""Holds a whole command to --timeout."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..common.progress import out_of_time, shared_deadline, tell, wrapping_up

# Time for work that watches the limit itself to stop, and to print what it has.
_GRACE_SECONDS = 1.5


@contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Work stops itself at the limit. What can't, such as reading a huge file or compiling, ends with the process."""

    def end() -> None:
        if not wrapping_up.is_set():
            tell(f"error: {out_of_time(seconds or 0)}")
            os._exit(1)

    wrapping_up.clear()
    timer = threading.Timer(min((seconds or 0) + _GRACE_SECONDS, threading.TIMEOUT_MAX), end)
    timer.daemon = True
    if seconds is not None and seconds > 0:
        timer.start()
    try:
        with shared_deadline():
            yield
    finally:
        timer.cancel()


def results_begin() -> None:
    """Results that are being written are never cut off."""
    wrapping_up.set()
