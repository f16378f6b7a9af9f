"""The number of BLAS threads. It is one setting for the whole process, which calls in several threads share."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_requests: dict[object, int] = {}
_found: dict[str, int] = {}


@lru_cache(maxsize=1)
def _libraries(_imported_modules: int) -> list[Any]:
    """Looking for them takes milliseconds, and only an import can add one."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """The latest request holds, and the last to end restores what the first found."""
    request = object()
    with _lock:
        _requests[request] = count
        _apply()
    try:
        yield
    finally:
        with _lock:
            del _requests[request]
            _apply()


def _apply() -> None:
    for library in _libraries(len(sys.modules)):
        original = _found.setdefault(library.filepath, library.num_threads)
        library.set_num_threads(next(reversed(_requests.values()), original))
    if not _requests:
        _found.clear()
