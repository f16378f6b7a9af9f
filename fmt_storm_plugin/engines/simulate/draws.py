"""Compiled: the laws' own functions, chosen by a law's place in the model."""

from __future__ import annotations

import sys
from typing import Any

from ...laws import random_streams
from ...laws.registry import SAMPLED_LAWS
from ...runtime.compiled import allow_in_kernels, by_number, helper
from .records import Model

for _module in {random_streams, *(sys.modules[law.__module__] for law in SAMPLED_LAWS)}:
    allow_in_kernels(_module)

_draw = by_number([law.draw for law in SAMPLED_LAWS])
_hazard_at = by_number([law.hazard_at for law in SAMPLED_LAWS])


@helper
def draw(model: Model, law: int, age: float, source: Any) -> float:
    """The time that is left, given this age."""
    return _draw(model.law_kinds[law], (model.law_parameters[law], age, source))


@helper
def hazard_at(model: Model, law: int, age: float) -> float:
    return _hazard_at(model.law_kinds[law], (model.law_parameters[law], age))
