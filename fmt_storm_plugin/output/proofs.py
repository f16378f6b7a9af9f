"""Proven regions and bounds in words."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from ..analysis.results import Table
from .grids import Grid, number, table_grid

if TYPE_CHECKING:
    from ..parametric.optimisation.plan import Plan
    from ..parametric.optimisation.regions import Region

_MAX_BOXES = 12


def region_blocks(region: Region) -> list[Grid | str]:
    shares = ", ".join(f"{share:.2%} {verdict}" for verdict, share in region.shares.items())
    rows = region.rows
    rest = []
    if len(rows) > _MAX_BOXES:
        rows = sorted(rows, key=lambda row: -row["share"])[:_MAX_BOXES]
        rest = [f"These are the largest of {len(region.rows):,} boxes; --format csv has all."]
    return [f"Proven over the ranges: {shares}.", "", table_grid(Table(columns=region.columns, rows=rows)), *rest]


def bound_text(plan: Plan) -> str:
    if plan.bound is None:
        return ""
    if math.isinf(plan.bound):
        return "It is proven that no point in the ranges meets the requirements."
    objective = plan._goal.objective
    meeting = " that meets the requirements" * bool(plan._goal.required)
    beyond = (
        f"{objective.metric} {'below' if objective.sign > 0 else 'above'} {bound_number(plan.bound, objective.sign)}"
    )
    within = "" if plan.bound_gap is None else f", which is within {plan.bound_gap:.2%} of this plan"
    return f"It is proven that no point in the ranges{meeting} has its {beyond}{within}."


def bound_number(bound: float, sign: int = 1, digits: int = 7) -> str:
    """Rounded so that it still holds: downwards if `sign` is 1. A probability near 1 gets a digit more for each 9."""
    if 0.999 < bound < 1:
        digits = min(digits - 3 - math.ceil(math.log10(1 - bound)), 15)
    rounded = Context(digits, ROUND_FLOOR if sign > 0 else ROUND_CEILING).create_decimal(bound)
    return number(float(rounded), digits)
