"""Hands a named tuple to compiled helpers by reference, where Numba's internals allow it.

Numba passes it by value, seven words for each of its arrays. @REFS@
"""

from __future__ import annotations

from typing import Any

from .compiled import IS_PLAIN, inlined

try:
    from .pointers import pointer_to
except (ImportError, AttributeError):
    pointer_to = None


@inlined
def _by_value(target: Any) -> Any:
    return target


by_reference: Any = _by_value if IS_PLAIN or pointer_to is None else pointer_to
