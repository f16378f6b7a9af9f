"""Reads saved functions. Only numbers and names are taken from the file; its `expression` is never run."""

from __future__ import annotations

import json
import re
from fractions import Fraction
from typing import Any

from ...common.errors import CallError, quote
from ...common.files import PathLike, read_bytes
from ...semantics.metrics import METRICS
from ...tree.units import HOURS
from ..solves.space import Axis
from .polynomials import Terms
from .rational import FORMAT, FORMAT_VERSION, Function

# Far above any function that we save, so a larger one means a damaged file.
_MAX_POWER = 1_000


def load_function(path: PathLike) -> Function:
    """Read a function that `Function.save` or `fmt-storm function` wrote."""
    name = quote(str(path))
    data = read_bytes(path)
    try:
        saved = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise CallError(f"{name} is not a saved function, as it is not JSON: {error}") from None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise CallError(f"{name} is not a saved function")
    if saved.get("version") != FORMAT_VERSION:
        version = quote(str(saved.get("version")))
        raise CallError(
            f"{name} has format version {version}, and this release reads {FORMAT_VERSION}; upgrade fmt-storm"
        )
    try:
        return _version_1(saved)
    except KeyError as error:
        raise CallError(f"{name} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise CallError(f"{name} is damaged: {error}") from None


def _version_1(saved: dict[str, Any]) -> Function:
    axes = tuple(map(_axis, saved["axes"]))
    _require(axes and len({axis.name for axis in axes}) == len(axes), "the list of parameters")
    _require(saved["kind"] in ("exact", "fitted") and saved["metric"] in METRICS, "the kind or metric")
    _require(saved["timeunit"] is None or saved["timeunit"] in HOURS, "the time unit")
    denominator = None if saved["denominator"] is None else _terms(saved["denominator"], len(axes))
    _require(denominator is None or any(denominator.values()), "the denominator")
    return Function(
        metric=saved["metric"],
        time=None if saved["time"] is None else float(saved["time"]),
        timeunit=saved["timeunit"],
        kind=saved["kind"],
        error=float(saved["error"]),
        proven=saved.get("proven", saved["kind"] == "exact") is True,  # older files lack the key
        accuracy=str(saved["accuracy"]),
        method=str(saved["method"]),
        _axes=axes,
        _durations=frozenset(axis["name"] for axis in saved["axes"] if axis["is_time"]),
        _numerator=_terms(saved["numerator"], len(axes)),
        _denominator=denominator,
    )


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")


def _fraction(text: str) -> Fraction:
    _require(re.fullmatch(r"-?[0-9]+(/[0-9]+)?", text), f"the number {quote(text)}")
    return Fraction(text)


def _axis(saved: dict[str, Any]) -> Axis:
    name = saved["name"]
    low = _fraction(saved["low"])
    high = _fraction(saved["high"])
    a, b, c, d = (int(_fraction(text)) for text in saved["map"])
    _require(
        str.isidentifier(name) and low < high and (c * low + d) * (c * high + d) > 0, f"the parameter {quote(name)}"
    )
    return Axis(name, low, high, (a, b, c, d))


def _terms(saved: list[Any], dimensions: int) -> Terms:
    terms = {tuple(powers): _fraction(text) for powers, text in saved}
    for powers in terms:
        _require(len(powers) == dimensions and all(type(p) is int and 0 <= p <= _MAX_POWER for p in powers), "a term")
    return terms
