"""Tiles the ranges with boxes that are proven to meet the requirements, or to miss one, or are unknown.

An unknown box is halved while that can help. It stops when the unknown ones are a small share of the ranges, or at a
budget of boxes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...analysis.results import Table
from ...analysis.solving import TIMING_NOTE
from ...common.arrays import Floats, Indices, Mask
from ...common.progress import in_turn
from ...engines.options import Options
from ...semantics.metrics import TIMED
from ...tree.tree import Tree
from ..proofs.boxes import Enclosure, halved, in_parameters, joined, shares_of, weights_of_axes, whole_box
from ..proofs.enclosures import enclosures_of, study_for_proof
from ..solves.space import Space, as_floats
from ..solves.study import Study
from .goals import Requirement

VERDICTS = ("feasible", "infeasible", "unknown")
FEASIBLE, INFEASIBLE, UNKNOWN = range(3)
# The share that may stay unknown, by the number of ranges. The boxes along an edge grow steeply with that.
_UNKNOWN_SHARES = (0.0, 1e-4, 0.01, 0.03, 0.03)


@dataclass(frozen=True, kw_only=True)
class Region(Table):
    """A table of `boxes`, which tile the ranges. Each has its `ranges`, its `choices`, its `verdict`, and its `share`
    of the whole. The verdict is "feasible" if every point in it is proven to meet the requirements, "infeasible" if
    every point misses one, and otherwise "unknown". `shares` adds them up by verdict."""

    boxes: Sequence[Mapping[str, Any]]
    shares: Mapping[str, float]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return super().to_dict() | {"boxes": [dict(box) for box in self.boxes], "shares": dict(self.shares)}


class Judged(NamedTuple):
    """A box is `too_coarse` if halving it could change its verdict."""

    verdicts: Indices
    too_coarse: Mask


def judged(boxes: Floats, required: Sequence[Requirement], enclosures: Mapping[str, Enclosure]) -> Judged:
    is_met = np.ones(len(boxes), bool)
    is_missed = np.zeros(len(boxes), bool)
    too_coarse = np.zeros(len(boxes), bool)
    for need in required:
        enclosure = enclosures[need.metric]
        excess = enclosure.excess(boxes, need.bound)
        least, most = (excess.low, excess.high) if need._direction > 0 else (-excess.high, -excess.low)
        is_met &= least > 0
        is_missed |= most < 0
        too_coarse |= (least <= 0) & (excess.width > 2.5 * enclosure.error)  # twice the error is the least width
    return Judged(np.select([is_missed, is_met], [INFEASIBLE, FEASIBLE], UNKNOWN), too_coarse & ~is_missed)


def allowed_errors(required: Sequence[Requirement], tolerance: float) -> dict[str, float]:
    return {need.metric: tolerance * need.scale for need in sorted(required, key=lambda need: -need.scale)}


def proven_region(
    tree: Tree, space: Space, required: Sequence[Requirement], time: Fraction, tolerance: float, options: Options
) -> Region:
    allowed = allowed_errors(required, tolerance)
    combinations = space.combinations()
    found: list[dict[str, Any]] = []
    methods = dict[str, None]()
    with study_for_proof(tree, space, tuple(allowed), time, options) as solves:
        for chosen in in_turn(combinations):
            enclosures = enclosures_of(solves, chosen, allowed)
            methods |= {f"the proof rests on {each.method}": None for each in enclosures.values()}
            boxes, verdicts = joined(*_tiled(solves, required, enclosures))
            shares = shares_of(boxes, solves.space.axes) / len(combinations)
            ranges = in_parameters(boxes, solves.space.axes).tolist()
            found += [
                {
                    "ranges": {axis.name: ends for axis, ends in zip(space.axes, box, strict=True)},
                    "choices": as_floats(chosen),
                    "verdict": VERDICTS[verdict],
                    "share": float(share),
                }
                for box, verdict, share in zip(ranges, verdicts, shares, strict=True)
            ]
    rows = [_row(box) for box in found]
    when = [f"at time {float(time):g} {tree.timeunit or ''}".strip()] * any(metric in TIMED for metric in allowed)
    timing = [note for note in next(iter(solves.solved.values())).notes if note == TIMING_NOTE]
    return Region(
        columns=tuple(rows[0]),
        rows=rows,
        notes=(*when, *methods, *timing),
        boxes=found,
        shares={
            verdict: float(sum(box["share"] for box in found if box["verdict"] == verdict)) for verdict in VERDICTS
        },
    )


def _tiled(
    solves: Study, required: Sequence[Requirement], enclosures: Mapping[str, Enclosure]
) -> tuple[Floats, Indices]:
    axes = solves.space.axes
    weights = weights_of_axes(list(enclosures.values()), len(axes))
    budget = min(enclosure.most_boxes for enclosure in enclosures.values())
    boxes = whole_box(len(axes))
    settled = []
    while True:
        solves.progress.tick("judging boxes")
        verdicts, too_coarse = judged(boxes, required, enclosures)
        budget -= len(boxes)
        coarse = boxes[too_coarse]
        # In a range of several decades, the lowest are a small share, but a fair one of the coordinate.
        share = max(shares_of(coarse, axes).sum(), (np.diff(coarse)[..., 0] / 2).prod(axis=1).sum())
        if not axes or share <= _UNKNOWN_SHARES[len(axes)] or 2 * len(coarse) > budget:
            settled.append((boxes, verdicts))
            return np.concatenate([each for each, _ in settled]), np.concatenate([each for _, each in settled])
        settled.append((boxes[~too_coarse], verdicts[~too_coarse]))
        boxes = halved(coarse, weights)


def _row(box: Mapping[str, Any]) -> dict[str, Any]:
    row = {"verdict": box["verdict"]}
    for name, (low, high) in box["ranges"].items():
        row |= {f"{name}:low": low, f"{name}:high": high}
    return row | {f"{name}:value": value for name, value in box["choices"].items()} | {"share": box["share"]}
