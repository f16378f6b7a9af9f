"""Minimal cut sets of a top event without negation.

A. Rauzy, "New algorithms for fault trees analysis", Reliability Engineering and System Safety 40(3), 1993, 203–211.
"""

from __future__ import annotations

from collections import Counter

from ...common import limits
from ...common.errors import NoAnswerError
from ...common.progress import Progress
from .diagram import FALSE, TRUE, Diagram


def minimal_cut_sets(diagram: Diagram, max_order: int | None, progress: Progress) -> list[tuple[int, ...]]:
    """The minimal sets of events that fail the top, up to `max_order` events. The diagram has no modules."""
    found: dict[int, list[tuple[int, ...]]] = {FALSE: [], TRUE: [()]}
    branches = diagram.branches()
    users = Counter(child for _, *children in branches.values() for child in children)
    for node, (event, failed, up) in branches.items():
        progress.tick()
        # The top is monotone, so a set that needs no help from this event is minimal on both sides.
        needless = set(found[up]) if failed != TRUE else ()
        longer = [(event, *cut) for cut in found[failed] if cut not in needless and len(cut) != max_order]
        found[node] = longer + found[up]
        if len(found[node]) > limits.CUT_SETS:
            raise NoAnswerError(f"there are over {limits.CUT_SETS:,} minimal cut sets; limit them with --max-order")
        for child in (failed, up):
            users[child] -= 1
            if not users[child]:
                del found[child]
    return found[diagram.root]
