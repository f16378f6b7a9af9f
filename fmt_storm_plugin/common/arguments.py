"""What callers pass, made plain: NumPy's scalars and arrays, lengths of time, and floats. NumPy is not imported."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from datetime import timedelta
from fractions import Fraction
from typing import Any

from .errors import CallError

_SECONDS = {"Y": 31_536_000, "M": 2_628_000, "W": 604_800, "D": 86_400, "h": 3_600, "m": 60, "s": 1}
_PARTS_OF_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}


def _kind(value: object) -> str:
    """NumPy's letter for the type of a value; empty for anything else."""
    return getattr(getattr(value, "dtype", None), "kind", "")


def scalar(value: Any, *, keep_precision: bool = False) -> Any:
    """NumPy's scalars, and its arrays without axes, as Python's. With `keep_precision` a float keeps its type."""
    if not _kind(value) or getattr(value, "ndim", None) != 0:
        return value
    keeps_type = _kind(value) in "mM" or (keep_precision and _kind(value) == "f")
    return value[()] if keeps_type else value.item()


def listed(values: Any, separator: str | None = None) -> list[Any]:
    """One value or several as a list. Text is cut at the `separator`."""
    values = scalar(values, keep_precision=True)
    if isinstance(values, str):
        return values.split(separator) if separator else [values]
    return list(values) if isinstance(values, Iterable) else [values]


def whole_number(value: Any, role: str, least: int) -> int:
    value = scalar(value)
    if _kind(value) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**62:
        raise CallError(f"{role} must be a whole number from {least}, not {value!r}")
    return int(value)


def positive_number(value: Any, role: str) -> float:
    value = scalar(value)
    if _kind(value) == "m" or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise CallError(f"{role} must be a number above 0, not {value!r}")
    return float(value)


def in_hours(value: Any) -> Fraction | None:
    """The length of a `timedelta` or a `numpy.timedelta64`; None for anything else."""
    if isinstance(value, timedelta):
        return Fraction(value // timedelta(microseconds=1), 3_600 * 10**6)
    if _kind(value) != "m" or value.ndim:
        return None
    import numpy as np

    unit, multiple = np.datetime_data(value.dtype)
    if unit == "generic" or np.isnat(value):
        raise CallError(f"{value!r} is not a length of time")
    return Fraction(
        int(value.astype("int64")) * multiple * _SECONDS.get(unit, 1), 3_600 * _PARTS_OF_A_SECOND.get(unit, 1)
    )


def float_text(value: Any) -> str:
    """What a float stands for: a short decimal, or a simple fraction within a few roundings of it, such as 1/12.

    A calendar compares instants exactly, so 0.08333333333333333 would fall just before the end of the first month.
    """
    digits = {2: 3, 4: 7}.get(getattr(value, "itemsize", 8), 16)
    shortest = str(value) if digits < 16 else repr(float(value))
    if not math.isfinite(value) or float(f"{float(shortest):.{digits * 3 // 4}g}") == float(shortest):
        return shortest
    exact = Fraction(float(value))
    slack = Fraction(8 if digits == 16 else 2, 10**digits)
    # Any number is near some fraction. One is taken only if it has far fewer digits than the float.
    for power in range(digits - 2):
        near = exact.limit_denominator(10**power)
        if abs(near - exact) <= slack * abs(exact) and abs(near.numerator) * near.denominator <= 10 ** (digits - 3):
            return str(near)
    return shortest
