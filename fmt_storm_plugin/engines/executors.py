"""Where independent pieces of work run: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from time import monotonic, sleep
from typing import Any, TypeVar

from ..errors import CallError, FmtError, NoAnswerError, printable, quote
from ..progress import Watch
from .options import Options

A = TypeVar("A")
R = TypeVar("R")
_CONNECT_SECONDS = 4
_WORKER_SECONDS = 20


@dataclass(frozen=True)
class Executor:
    """`submit` starts a call and gives a future; `slots` calls can run at once."""

    submit: Callable[[Callable[[Any, Watch], Any], Any], Any]
    slots: int
    watch: Watch
    is_remote: bool = False
    look_after: Callable[[], object] = lambda: None

    def map(self, work: Callable[[A, Watch], R], items: Iterable[A]) -> Generator[R]:
        """Each result once, in the order of `items`, which may be endless. Closing it cancels the rest."""
        items = iter(items)
        running = deque(self.submit(work, item) for item in islice(items, 3 * self.slots))
        try:
            while running:
                result = self._wait_for(running[0])
                running.popleft()
                running.extend(self.submit(work, item) for item in islice(items, 1))
                yield result
        finally:
            for future in running:
                future.cancel()

    def _wait_for(self, future: Any) -> Any:
        while True:
            self.watch.tick()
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
def executor(options: Options, watch: Watch, slots: int) -> Iterator[Executor]:
    """`slots` applies to this machine; a cluster has as many as its workers have threads."""
    if options.scheduler is not None:
        with _client(options.scheduler) as client:
            yield _on_cluster(client, watch)
        return
    # The inner watch closes first, which tells work that is still running to stop.
    with ThreadPoolExecutor(slots) as pool, Watch(parent=watch) as inner:
        yield Executor(lambda work, item: pool.submit(work, item, inner), slots, watch)


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise CallError('a scheduler needs Dask; install the extra, as in: pip install ".[dask]"') from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise CallError(f"the scheduler is an address or a distributed.Client, not a {type(scheduler).__name__}")
    logging.getLogger("distributed.comm").setLevel(logging.ERROR)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise CallError(f"can't reach a Dask scheduler at {quote(scheduler)}: {printable(str(error))}") from None
    with client:
        yield client


def _on_cluster(client: Any, watch: Watch) -> Executor:
    last_seen = monotonic()

    def threads() -> int:
        nonlocal last_seen
        try:
            count = sum(client.nthreads().values())
        except Exception as error:
            raise NoAnswerError(f"the Dask scheduler is gone: {printable(str(error))}") from None
        if count:
            last_seen = monotonic()
        elif monotonic() - last_seen > _WORKER_SECONDS:
            raise NoAnswerError(f"the Dask scheduler has had no worker for {_WORKER_SECONDS} s; start one: dask worker")
        return int(count)

    while not (slots := threads()):
        watch.tick("waiting for a Dask worker")
        sleep(0.2)

    # A timed wait on one of Dask's own futures would cancel the transfer of its result; these are plain futures.
    pool = client.get_executor(pure=False)

    def submit(work: Callable[[Any, Watch], Any], item: Any) -> Any:
        # Dask runs a lost worker's tasks again, and a future has one result however often its task ran.
        return pool.submit(partial(_remotely, work, item, watch.remaining))

    return Executor(submit, slots, watch, is_remote=True, look_after=threads)


def _remotely(work: Callable[[Any, Watch], Any], item: Any, seconds: float) -> Any:
    return work(item, Watch(timeout=seconds))
