"""Compiled: the laws' own functions, chosen by a law's place in the model."""

from __future__ import annotations

import sys
from typing import Any

from ...laws import random_streams
from ...laws.random_streams import uniform
from ...laws.registry import SAMPLED_LAWS
from ...runtime.compiled import allow_in_kernels, by_number, helper
from .records import Model

for _module in {random_streams, *(sys.modules[law.__module__] for law in SAMPLED_LAWS)}:
    allow_in_kernels(_module)

_FOR_EVER = 1e100
_draw = by_number([law.draw for law in SAMPLED_LAWS])
_hazard_at = by_number([law.hazard_at for law in SAMPLED_LAWS])


@helper
def draw(model: Model, law: int, age: float, source: Any) -> float:
    """The time that is left, given this age. With a share of a hazard, each failure counts with that chance."""
    share = model.law_shares[law]
    rest = 0.0
    while True:
        rest += _draw(model.law_kinds[law], (model.law_parameters[law], age + rest, source))
        if share == 1 or not rest < _FOR_EVER or uniform(source) < share:
            return rest


@helper
def hazard_at(model: Model, law: int, age: float) -> float:
    return model.law_shares[law] * _hazard_at(model.law_kinds[law], (model.law_parameters[law], age))
