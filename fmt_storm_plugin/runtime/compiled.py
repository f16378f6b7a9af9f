"""How kernels are compiled, and kept on disk.

Three things here go beyond Numba's public interface: kernels skip reference counts, helpers are optimised only within
their kernels, and a fault of the cache doesn't end the run. Each is left out where Numba lacks it, as is `pointers`.
FMT_STORM_PLAIN_KERNELS=1 leaves all four out.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from inspect import isfunction
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from numba import njit, types
from numba.core import event
from numba.extending import intrinsic, register_jitable

from .sources import digest_of

if TYPE_CHECKING:  # so that a change there compiles nothing anew
    from ..common.progress import Progress

F = TypeVar("F", bound=Callable[..., Any])

IS_PLAIN = os.environ.get("FMT_STORM_PLAIN_KERNELS") == "1"


def _without_reference_counts() -> dict[str, bool]:
    """Kernels allocate nothing. Counting references to their arrays makes the simulator fifteen times as slow."""
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt") and not IS_PLAIN:
            return {"_nrt": False}
    return {}


COUNTS_REFERENCES = not _without_reference_counts()
_OPTIONS = {"nogil": True, "error_model": "numpy", **_without_reference_counts()}


def _optimised_once() -> dict[str, Any]:
    with suppress(ImportError, AttributeError):
        from .deferred import DeferringCompiler

        if not IS_PLAIN:
            return {"pipeline_class": DeferringCompiler}
    return {}


_ONLY_FOR_KERNELS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_optimised_once()}


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, and keep the result on disk.

    Numba looks only at the kernel's own file to see whether the result is stale. But it names the result after the
    kernel, so the name gets a digest of all that the file imports.
    """
    digest = digest_of(function.__module__) + ("p" if IS_PLAIN else "")
    function.__qualname__ += f".{digest}"
    try:
        compiled = njit(cache=True, **_OPTIONS, **options)(function)
    except (RuntimeError, OSError):  # there is no folder to write the cache to
        return njit(**_OPTIONS, **options)(function)
    _remove_stale(Path(compiled.stats.cache_path), Path(function.__code__.co_filename).stem, digest.rstrip("p"))
    if not IS_PLAIN and all(hasattr(getattr(compiled, "_cache", None), name) for name in _ForgivingCache.NEEDS):
        compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


def vectorised(function: F) -> F:
    """A kernel whose sums may be reordered."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def helper(function: F, **options: Any) -> F:
    """Only kernels can call it. It is compiled with them, and kept on disk as part of them."""
    compiled = njit(**_ONLY_FOR_KERNELS, **_OPTIONS, **options)(function)
    if not IS_PLAIN:  # or each constant argument would get a compilation of its own
        template_for = compiled.get_call_template
        compiled.get_call_template = lambda given, named: template_for(tuple(map(types.unliteral, given)), named)
    return compiled


def inlined(function: F) -> F:
    """A helper that is too small to be worth a call."""
    return helper(function, forceinline=True)


@contextmanager
def while_compiling(progress: Progress, what: str, functions: int) -> Iterator[None]:
    """Shows how many of about so many functions are done. Nothing is shown for a kernel that is on disk."""

    class Counter(event.Listener):
        done = 0

        def on_start(self, _: object) -> None:
            progress.show(f"compiling {what}, only this once: {min(self.done / functions, 0.95):.0%}")

        def on_end(self, _: object) -> None:
            self.done += 1

    with event.install_listener("numba:compile", Counter()):
        yield


def allow_in_kernels(module: ModuleType) -> None:
    """Let kernels call the plain functions of a module. Only those that they do call are compiled."""
    for function in vars(module).values():
        if isfunction(function) and function.__module__ == module.__name__:
            register_jitable(forceinline=True, **_OPTIONS)(function)


def by_number(functions: Sequence[Callable[..., float]]) -> Callable[[int, tuple[Any, ...]], float]:
    """For kernels: calls the function that has this place, with a tuple of arguments."""
    compile_inline = njit(forceinline=True, **_ONLY_FOR_KERNELS, **_OPTIONS)
    first = compile_inline(functions[0])
    if len(functions) == 1:
        return compile_inline(lambda _, arguments: first(*arguments))
    later = by_number(functions[1:])
    return compile_inline(lambda place, arguments: later(place - 1, arguments) if place else first(*arguments))


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """For kernels: the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(word), generate


@cache
def _remove_stale(folder: Path, stem: str, digest: str) -> None:
    with suppress(OSError):
        for path in folder.glob(f"{stem}.*.nb[ic]"):
            if digest not in path.name:
                path.unlink()


class _ForgivingCache:
    """Numba's own cache lets any fault end the run."""

    NEEDS = ("load_overload", "save_overload", "flush")

    def __init__(self, numba_cache: Any) -> None:
        self._numba_cache = numba_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba_cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._numba_cache.load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(Exception):
                self._numba_cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # a full or read-only disk costs only the next run's time
            self._numba_cache.save_overload(*arguments)
