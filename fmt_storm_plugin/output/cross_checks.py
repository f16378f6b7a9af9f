"""The results of several engines, side by side."""

from __future__ import annotations

from ..analysis.cross_checking import CrossCheck
from .descriptions import some
from .grids import Grid, provenance, reading, time_heading


def cross_check_blocks(found: CrossCheck) -> list[Grid | str]:
    apart = {(row.metric, row.time) for row, _ in found.disagreements}
    cells: dict[tuple[str, float | None], list[str]] = {}
    for row in found:
        cells.setdefault((row.metric, row.time), []).append(reading(row))
    rows = [
        [metric, "" if time is None else f"{time:.10g}", *values, "no" if (metric, time) in apart else "yes"]
        for (metric, time), values in cells.items()
    ]
    header = ["metric", time_heading(found.timeunit), *found.engines, "agree"]
    shown = len(header) - (found.agree is None)
    grid = Grid("", header[:shown], [row[:shown] for row in rows], 2)
    return [grid, *provenance(found), *(f"{engine} declines: {why}" for engine, why in found.declined.items())]


def disagreement(found: CrossCheck) -> str:
    pairs = [
        f"{one.engine} and {other.engine} on {one.metric}" + ("" if one.time is None else f" at {one.time:g}")
        for one, other in found.disagreements
    ]
    return f"the engines disagree beyond their stated accuracy: {some(pairs, 4)}"
