"""Hands a named tuple to compiled helpers by reference, where Numba's internals allow it.

Numba passes it by value, seven words for each of its arrays. With dozens of arrays that makes the simulator twice as
slow, and six times as slow to compile.
"""

from __future__ import annotations

from typing import Any

from .compiled import COUNTS_REFERENCES, inlined

try:
    from .pointers import pointer_to
except (ImportError, AttributeError):
    pointer_to = None


@inlined
def _by_value(target: Any) -> Any:
    return target


# What is read through a pointer isn't counted, so counting would free it too early.
by_reference: Any = _by_value if COUNTS_REFERENCES or pointer_to is None else pointer_to
