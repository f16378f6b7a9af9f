"""A Dask cluster as a place to run work."""

from __future__ import annotations

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any

from ..common import machine
from ..common.errors import CallError, NoAnswerError, printable, quote
from ..common.progress import Progress
from ..version import fingerprint

# Long enough for a slow network and a worker's restart, and short enough to report a wrong address.
_CONNECT_SECONDS = 4
_WORKER_SECONDS = 20


@contextmanager
def connected(scheduler: Any, progress: Progress) -> Iterator[Cluster]:
    """`scheduler` is an address or a `distributed.Client`."""
    try:
        from distributed import Client
    except ImportError:
        raise CallError('a scheduler needs Dask; install the extra, as in: pip install ".[dask]"') from None
    if isinstance(scheduler, Client):
        yield Cluster(scheduler, progress)
        return
    if not isinstance(scheduler, str):
        raise CallError(f"the scheduler is an address or a distributed.Client, not a {type(scheduler).__name__}")
    logging.getLogger("distributed.comm").setLevel(logging.ERROR)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise CallError(f"can't reach a Dask scheduler at {quote(scheduler)}: {printable(str(error))}") from None
    with client:
        yield Cluster(client, progress)


class Cluster:
    """`slots` counts the workers' threads, and `memory` is the least that one of those may use."""

    def __init__(self, client: Any, progress: Progress) -> None:
        self._client = client
        self._progress = progress
        self._last_seen = monotonic()
        while not (slots := self.threads()):
            progress.tick("waiting for a Dask worker")
            sleep(0.2)
        self.slots = slots
        outcomes = client.run(_guarded(_memory_per_thread), on_error="return").items()
        self.memory: int = min(self._opened(outcome, worker) for worker, outcome in outcomes)
        # A timed wait on one of Dask's own futures would cancel the transfer of its result; these are plain futures.
        self._pool = client.get_executor(pure=False)

    def threads(self) -> int:
        """Raises if the scheduler is gone, or has been without workers for long."""
        try:
            count = sum(self._client.nthreads().values())
        except Exception as error:
            raise NoAnswerError(f"the Dask scheduler is gone: {printable(str(error))}") from None
        if count:
            self._last_seen = monotonic()
        elif monotonic() - self._last_seen > _WORKER_SECONDS:
            raise NoAnswerError(f"the Dask scheduler has had no worker for {_WORKER_SECONDS} s; start one: dask worker")
        return int(count)

    def submit(self, work: Callable[[Any, Progress], Any], item: Any) -> Future[Any]:
        # Dask runs a lost worker's tasks again, and a future has one result however often its task ran.
        return self._pool.submit(_guarded(_run_on_worker, work, item, self._progress.remaining))

    @staticmethod
    def _opened(outcome: Any, worker: str) -> Any:
        if isinstance(outcome, Exception):
            raise NoAnswerError(f"the Dask worker {printable(worker)} can't be used: {printable(str(outcome))}")
        return outcome


def _guarded(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """`function(worker, *arguments)`, for a worker with this very version.

    A worker may join at any time, so every call checks. The inner function travels as code, and uses nothing of
    this package until then, so any worker can run it.
    """
    import cloudpickle
    from distributed import get_worker

    ours = fingerprint()
    payload = cloudpickle.dumps((function, arguments))

    def call(dask_worker: Any = None) -> Any:
        try:
            from fmt_storm_plugin import version
        except ImportError:
            raise RuntimeError("fmt-storm is not installed there") from None
        theirs = version.fingerprint() if hasattr(version, "fingerprint") else version.__version__
        if theirs != ours:
            raise RuntimeError(f"a worker has fmt-storm version {theirs}, and this is {ours}; install the same on all")
        function, arguments = pickle.loads(payload)
        return function(dask_worker or get_worker(), *arguments)

    return call


def _memory_per_thread(worker: Any) -> int:
    return machine.usable_memory(process_limit=worker.memory_manager.memory_limit) // int(worker.state.nthreads)


def _run_on_worker(worker: Any, work: Callable[[Any, Progress], Any], item: Any, seconds: float) -> Any:
    task = worker.state.tasks[worker.get_current_task()]
    # Dask only marks a running task as cancelled, so the work must look.
    with machine.memory_capped(_memory_per_thread(worker)):
        return work(item, Progress(timeout=seconds, is_cancelled=lambda: task.state == "cancelled"))
