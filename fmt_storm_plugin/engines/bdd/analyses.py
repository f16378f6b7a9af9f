"""What is computed from the diagram of a static system. Runs in the child process."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...semantics.metrics import Quantity
from ...semantics.system import System
from ..isolation import Report
from ..question import Totals
from .diagram import Diagram
from .lifetimes import event_curve, unrepaired_totals


def totals(system: System, wanted: Collection[tuple[Quantity, float]], report: Report) -> tuple[Totals, int]:
    diagram = Diagram(system.nodes, system.top)
    report(f"evaluating a decision diagram of {len(diagram.branches):,} nodes", None)
    curves = [event_curve(event) for event in system.events]
    found = unrepaired_totals(lambda times: diagram.probabilities([curve(times) for curve in curves]), wanted)
    return found, len(diagram.branches)


def importance(system: System, time: float, _: Report) -> list[tuple[str, float, float, float]]:
    """Each event's name, probability, and Birnbaum and Fussell–Vesely importance."""
    diagram = Diagram(system.nodes, system.top)
    curves = [event_curve(event)(np.array([time])) for event in system.events]
    top = float(diagram.probabilities(curves)[1][0])
    events = [(float(up[0]), float(failed[0])) for up, failed in curves]
    return [
        (event.name, failed, slope, slope * failed / top if top else 0.0)
        for event, (_, failed), slope in zip(system.events, events, diagram.birnbaum(events), strict=True)
    ]


def cut_sets(system: System, time: float, max_order: int | None, _: Report) -> list[tuple[list[str], float]]:
    """Each minimal cut set, with the probability that all its events have failed."""
    failed = [float(event_curve(event)(np.array([time]))[1][0]) for event in system.events]
    return [
        ([system.events[event].name for event in sorted(cut)], float(np.prod([failed[event] for event in cut])))
        for cut in Diagram(system.nodes, system.top).cut_sets(max_order)
    ]
