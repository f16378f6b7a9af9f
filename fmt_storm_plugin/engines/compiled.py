"""How kernels are compiled."""

from typing import Any, TypeVar

from numba import njit

F = TypeVar("F")


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, and keep the result on disk. Kernels allocate nothing, so they skip reference counts."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, **options}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to write the cache to
        return njit(**options)(function)


def vectorised(function: F) -> F:
    """A kernel whose sums may be reordered."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: F) -> F:
    """A helper of a kernel. A real call would copy each array of its tuples, which costs more than its work."""
    return kernel(function, forceinline=True)
