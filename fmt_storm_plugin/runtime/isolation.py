"""Runs native code in a child process, which can be stopped at any moment and whose crash or log does no harm."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import IO, Any

from ..common.errors import FmtError, NoAnswerError, printable
from ..common.machine import show_size
from ..common.progress import Progress

Report = Callable[[str, float | None], None]
"""How work in the child tells its progress."""

# Storm gives no memory back, so a child that has grown is not kept for the next call.
_KEEP_BELOW_BYTES = 400 * 2**20
_idle = threading.local()


def run_isolated(target: str, *arguments: Any, progress: Progress, memory: int) -> Any:
    """Call `target` ("module:function", within the package) with the arguments and a `Report`."""
    child: _Child | None = getattr(_idle, "child", None)
    _idle.child = None
    if child is None or not child.usable:
        child = _Child()
    try:
        outcome, value = child.call(target, arguments, progress, memory)
    except BaseException:
        child.stop()
        raise
    if outcome == "done" and child.memory < _KEEP_BELOW_BYTES:
        _idle.child = child
    else:
        child.stop()
    if outcome == "failed":
        raise value
    return value


class _Child:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        self._owner = os.getpid()
        # The line is the child's standard input, so nothing that it prints, even at start-up, can pass for a reply.
        self._line, other_end = Pipe()
        paths = [os.path.abspath(path) for path in (*sys.path, str(Path(__file__).parents[2]))]
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
        with other_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code, *paths],
                stdin=other_end.fileno(),
                stdout=self._log,
                stderr=self._log,
                start_new_session=True,  # Ctrl-C is for the parent, which then stops the child
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        self.stop = weakref.finalize(self, _stop, self._process, self._line, self._log, self._owner)

    @property
    def usable(self) -> bool:
        return self._owner == os.getpid() and self._process.poll() is None

    @property
    def memory(self) -> int:
        import psutil

        with suppress(psutil.Error):
            return int(psutil.Process(self._process.pid).memory_info().rss)
        return 0

    def call(self, target: str, arguments: tuple[Any, ...], progress: Progress, memory: int) -> tuple[str, Any]:
        try:
            self._line.send((target, arguments))
            while True:
                progress.tick()
                if self._line.poll(0.1):
                    outcome, value = self._line.recv()
                    if outcome != "progress":
                        return outcome, value
                    progress.tick(*value)
                elif self.memory > memory + _KEEP_BELOW_BYTES // 2:
                    raise NoAnswerError(f"the solver needs more than the memory limit of {show_size(memory)}")
        except (EOFError, ConnectionError):
            status = self._process.wait()
            self._log.seek(0)
            last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
            ending = f"signal {-status}" if status < 0 else f"status {status}"
            raise NoAnswerError(": ".join([f"the solver crashed with {ending}", *map(printable, last)])) from None


def _stop(process: subprocess.Popen[bytes], line: Connection, log: IO[bytes], owner: int) -> None:
    if os.getpid() == owner:
        with process, line, log:
            process.kill()


def serve() -> None:
    """The child's loop. Whatever native code prints goes to the parent's log file."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, 9)  # PR_SET_PDEATHSIG, SIGKILL: never outlive the parent
    line = Connection(os.dup(0))
    with suppress(EOFError):
        while True:
            target, arguments = line.recv()
            module, function = target.split(":")
            try:
                call = getattr(import_module(f"fmt_storm_plugin.{module}"), function)
                reply = "done", call(*arguments, lambda text, done: line.send(("progress", (text, done))))
            except FmtError as error:
                reply = "failed", error
            except MemoryError:
                reply = "failed", NoAnswerError("the solver ran out of memory")
            except Exception as error:
                reply = "failed", NoAnswerError(f"the solver failed: {printable(' '.join(str(error).split())[:500])}")
            line.send(reply)
