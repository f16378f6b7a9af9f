"""Where independent pieces of work run: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol, TypeVar

from ..common.errors import FmtError, NoAnswerError, printable
from ..common.progress import Progress
from .cluster import connected

A = TypeVar("A")
R = TypeVar("R")


class Resources(Protocol):
    """What the user allows. `memory` is None unless it was given."""

    @property
    def scheduler(self) -> Any: ...
    @property
    def memory(self) -> str | int | None: ...
    @property
    def memory_limit(self) -> int: ...
    @property
    def cores(self) -> int: ...


@dataclass
class Executor:
    """`submit` starts a call and gives a future. `slots` calls can run at once. `memory` is what they share on this
    machine, and what each has on a cluster."""

    submit: Callable[[Callable[[Any, Progress], Any], Any], Future[Any]]
    slots: int
    memory: int
    progress: Progress
    is_remote: bool = False
    look_after: Callable[[], object] = lambda: None
    _running: set[Future[Any]] = field(default_factory=set)

    def map(self, work: Callable[[A, Progress], R], items: Iterable[A], at_once: int | None = None) -> Generator[R]:
        """Each result once, in the order of `items`, which may be endless. Closing it cancels the rest.

        By default more are under way than there are slots, so that no slot waits; `at_once` is a strict limit.
        """
        items = iter(items)
        queue = deque[Future[Any]]()

        def start(count: int) -> None:
            for item in islice(items, count):
                queue.append(self.submit(work, item))
                self._running.add(queue[-1])

        try:
            start(at_once or 3 * self.slots)
            while queue:
                result = self._wait_for(queue[0])
                self._running.discard(queue.popleft())
                start(1)
                yield result
        finally:
            for future in queue:
                future.cancel()
                self._running.discard(future)

    def cancel_all(self) -> None:
        for future in list(self._running):
            future.cancel()

    def _wait_for(self, future: Any) -> Any:
        while True:
            self.progress.tick()
            try:
                return future.result(timeout=0.2)
            except TimeoutError:
                self.look_after()
            except Exception as error:
                if isinstance(error, FmtError) or not self.is_remote:
                    raise
                self.look_after()  # a lost scheduler only cancels the future, which names no cause
                raise NoAnswerError(f"the cluster failed: {printable(f'{type(error).__name__}: {error}')}") from None


@contextmanager
def executor(options: Resources, progress: Progress) -> Iterator[Executor]:
    """On leaving, work that still runs is told to stop."""
    if options.scheduler is not None:
        with connected(options.scheduler, progress) as cluster:
            memory = cluster.memory if options.memory is None else min(cluster.memory, options.memory_limit)
            pool = Executor(cluster.submit, cluster.slots, memory, progress, True, cluster.threads)
            try:
                yield pool
            finally:
                pool.cancel_all()
        return
    # The inner progress closes first, which is the signal.
    with ThreadPoolExecutor(options.cores) as threads, Progress(parent=progress) as inner:
        yield Executor(
            lambda work, item: threads.submit(work, item, inner), options.cores, options.memory_limit, progress
        )
