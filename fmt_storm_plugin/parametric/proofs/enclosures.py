"""The way to a proof for each metric."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

from ...common.errors import NoAnswerError
from ...engines.options import Options
from ...semantics.metrics import LIMITS
from ...semantics.open_model import Point
from ...tree.tree import Tree
from ..solves.space import MAX_RANGES, Space
from ..solves.study import Study, study
from .boxes import Enclosure
from .growth import METRICS
from .interpolation import proven_polynomials, thriftiest_axis
from .lifting import LiftedMeanTime
from .rates import open_system


def _space_for_proof(tree: Tree, space: Space, metrics: Sequence[str], time: Fraction, options: Options) -> Space:
    """It refuses all that can be told before any solve."""
    for metric in metrics:
        if metric not in (*METRICS, "mttf"):
            exactly = "; on a small model, function --exact derives it" * (metric in LIMITS)
            raise NoAnswerError(f"{metric} can't be proven, only {', '.join(METRICS)} and mttf{exactly}")
        if metric != "mttf" and not time:
            raise NoAnswerError(f"a proof of {metric} needs a time above 0")
    if len(space.axes) > MAX_RANGES:
        raise NoAnswerError(f"a proof takes at most {MAX_RANGES} ranges, not {len(space.axes):,}")
    system, *_ = (open_system(tree, space, chosen, options.timing) for chosen in space.each_combination())
    if set(metrics) == {"mttf"}:
        return space
    return replace(space, axes=tuple(thriftiest_axis(system, space.axes, axis, float(time)) for axis in space.axes))


@contextmanager
def study_for_proof(
    tree: Tree, space: Space, metrics: tuple[str, ...], time: Fraction, options: Options
) -> Iterator[Study]:
    space = _space_for_proof(tree, space, metrics, time, options)
    with study(tree, space, metrics, time, options) as solves:
        if solves.is_statistical:
            raise NoAnswerError("a proof rests on numerical solves, but this model is simulated")
        yield solves


def enclosures_of(solves: Study, chosen: Point, allowed: Mapping[str, float]) -> dict[str, Enclosure]:
    """For each metric with an `allowed` absolute error, at these choices."""
    system = open_system(solves.tree, solves.space, chosen, solves.options.timing)
    timed = {metric: error for metric, error in allowed.items() if metric != "mttf"}
    found = dict[str, Enclosure]()
    if "mttf" in allowed and solves.space.axes:
        found["mttf"] = LiftedMeanTime(solves, system, chosen)
    elif "mttf" in allowed:  # without a range, the polynomial is the one solve
        timed = dict(allowed)
    return found | (proven_polynomials(solves, system, chosen, timed) if timed else {})
