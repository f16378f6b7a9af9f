"""Uncertain parameters, as far as a tree holds more of them than the text of their laws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ..common.errors import Diagnostic

if TYPE_CHECKING:
    from ..common.arrays import Floats

Quantiles = Callable[["Floats"], "Floats"]
"""From standard normal scores to the values that are as likely to be exceeded."""


class Correlation(NamedTuple):
    """Of the normal scores of two parameters: a Gaussian copula."""

    first: str
    second: str
    rho: str


@dataclass(frozen=True)
class Deviates:
    """Open-PSA's random numbers, by name. Each of the tree's `parameters` here is a function of the normal scores of
    those that are named beside it. `unsampled` says why some can't be drawn."""

    quantiles: Mapping[str, Quantiles] = field(default_factory=dict)
    parameters: Mapping[str, tuple[tuple[str, ...], Callable[..., Floats]]] = field(default_factory=dict)
    unsampled: Diagnostic | None = None
