"""How kernels are compiled, and kept on disk."""

from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

F = TypeVar("F")


@cache
def _digest(folder: Path) -> str:
    """Of all that a kernel may be compiled from: the sources in its folder, and the options here."""
    sources = (path.read_bytes() for path in (*sorted(folder.glob("*.py")), Path(__file__)))
    return blake2b(b"".join(sources), digest_size=8).hexdigest()


class _Cache(FunctionCache):
    """Numba's own cache looks only at the kernel's file, not at its helpers', and lets any fault end the run."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._prefix, digest = f"{source.stem}.{function.__qualname__}-", _digest(source.parent)
        self._marker = f".{digest}."
        self._cache_file = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}.{digest}", digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            self._remove(keep_current=False)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full or read-only disk costs only the next run's time
            super().save_overload(signature, compiled)
            self._remove(keep_current=True)

    def _remove(self, *, keep_current: bool) -> None:
        with suppress(OSError):
            for path in Path(self._cache_path).glob(f"{self._prefix}*.nb[ic]"):
                if not (keep_current and self._marker in path.name):
                    path.unlink()


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, and keep the result on disk. Kernels allocate nothing, so they skip reference counts."""
    compiled = njit(**{"nogil": True, "error_model": "numpy", "_nrt": False, **options})(function)
    with suppress(RuntimeError, OSError):  # there is no folder to write the cache to
        compiled._cache = _Cache(function)
    return compiled


def vectorised(function: F) -> F:
    """A kernel whose sums may be reordered."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: F) -> F:
    """A helper of a kernel that is too small to be worth a call."""
    return kernel(function, forceinline=True)
