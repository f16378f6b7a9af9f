"""A fitted law as text to paste into a model."""

from __future__ import annotations

import math
import re

from ..laws.lognormal import SCORE_OF_95
from ..tree import units
from .estimation import SCORE_OF_LIMITS, Estimate
from .families import PHASES, Unknown


def statement(found: Estimate, name: str, timeunit: str | None, *, uncertain: bool) -> str:
    """If `uncertain`, each coordinate is normal, and as wide as its confidence limits."""
    family, name = found.family, re.sub(r'["“”„\x00-\x1f]', "'", name)
    stem = re.sub(r"\W+", "_", name).strip("_")
    stem = stem if stem.isidentifier() else f"Life_{stem}".encode("ascii", "ignore").decode()
    lines, values, drawn = [], {}, []
    for axis, each in enumerate(family.unknowns):
        best = float(found.best[axis])
        if family is PHASES and each.name == "phases":
            values[each.name] = str(round(math.exp(best)))
        elif uncertain:
            drawn.append(f"{stem}_{each.name}" + "_excess" * bool(each.least))
            median = _amount(math.exp(best), each, timeunit)
            factor = math.exp(SCORE_OF_95 * _deviation(found, axis))
            lines.append(f"param {drawn[-1]} ~ lognormal(median={median}, factor={factor:.6g});")
            values[each.name] = f"{each.least}+" * bool(each.least) + drawn[-1]
        else:
            values[each.name] = _amount(each.value(best), each, timeunit)
    if len(drawn) == 2:
        (first, both), (_, second) = found.covariance
        lines.append(f"correlate {' '.join(drawn)} rho={both / math.sqrt(first * second):.6g};")
    arguments = [f"{key}={text}" for key, text in values.items()]
    life = " ".join(arguments) if family is PHASES else f"life={family.keyword}({', '.join(arguments)})"
    return "\n".join([*lines, f'"{name}" {life};'])


def _deviation(found: Estimate, axis: int) -> float:
    width = float(found.high[axis] - found.low[axis])
    return width / (2 * SCORE_OF_LIMITS) if math.isfinite(width) else math.sqrt(found.covariance[axis, axis])


def _amount(value: float, unknown: Unknown, timeunit: str | None) -> str:
    unit = ("/1" * (unknown.time < 0) + units.SHORT[timeunit]) if timeunit and unknown.time else ""
    return f"{value:.7g}{unit}"
