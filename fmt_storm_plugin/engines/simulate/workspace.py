"""The state of a run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .records import Array, Model

FAILED, UPTIME, DOWNTIME, FAILURES, COST, DOWN, LIFETIME = RECORDS = range(7)
"""What a run records at each horizon."""

UP, BROKEN, STOPPED = range(3)
IDLE = -1

# A timer is due `high` and `low` ticks after its `origin`. That is 0 on the calendar, and else a random moment.
# A crew slot's clock has the action of its `job`, and a check's has the delay that it is in as its `period`.
# An event's has the `marked_age` at which an action last left it. Any other has run `since` a time, and a
# check's is `able` while it is in its first period.
CLOCK = np.dtype(
    [("stream", "u8")]
    + [(name, "f8") for name in ("pace", "exposure", "origin", "age", "since", "marked_age")]
    + [(name, "i8") for name in ("place", "high", "low", "able", "job", "period")]
)
NOW = np.dtype(
    [(name, "f8") for name in ("time", "since", "origin", "weight", "importance", "threshold", "base")]
    + [(name, "i8") for name in ("high", "low", "service", "failures", "horizon", "due", "queued", "alarm_pending")]
    + [(name, "i8") for name in ("ready", "may_hand_out", "touched")]
)
# What a job that is called still waits for. One that waits only for its crew is ready.
NOT_CALLED = 0
FOR_CREW = 1
FOR_DELAY = 2
FOR_PART = 4
SHELF = np.dtype([(name, "i8") for name in ("on_hand", "position", "orders")])
GAUGE = np.dtype([("level", "i8"), ("since", "f8")])
ELEMENT = np.dtype([(name, "?") for name in ("is_failed", "is_down", "is_touched")])


class Workspace(NamedTuple):
    """`heap` and `times` order the clocks. `due` has a bit for each check that is due. `slot_of` gives the clock of
    each running action, and each crew's free clocks follow its `busy` ones in `slots`, as each stock's follow its
    orders. `left` is when each crew last ended a job. `ready` and `claims` have a bit for each turn. `touched` lists
    the named elements whose nodes have changed. `rule_steps` has the step of each rule that goes by readings.

    All before `state` are views of it, so that a run can be copied at once. `sums` holds what a run adds before each
    horizon, `counts` adds up over runs, and `steps` counts a run's steps and those of all runs.
    """

    now: Array
    clocks: Array
    levels: Array
    inputs: Array
    holds: Array
    heap: Array
    times: Array
    queued: Array
    due: Array
    noticed: Array
    slot_of: Array
    job_streams: Array
    slots: Array
    busy: Array
    left: Array
    calls: Array
    ready: Array
    claims: Array
    shelves: Array
    gauges: Array
    elements: Array
    touched: Array
    rule_steps: Array
    state: Array
    scratch: Array
    queue: Array
    sums: Array
    counts: Array
    steps: Array


def workspace(model: Model) -> Workspace:
    clocks = len(model.clocks)
    nodes = len(model.nodes)
    checks = len(model.checks)
    shapes: dict[str, tuple[int, DTypeLike]] = {
        "now": (1, NOW),
        "clocks": (clocks, CLOCK),
        "levels": (len(model.events), np.int64),
        "inputs": (nodes, np.int32),
        "holds": (nodes, np.bool_),
        "heap": (clocks, np.int64),
        "times": (clocks, np.float64),
        "queued": (nodes, np.bool_),
        "due": (checks // 64 + 1, np.uint64),
        "noticed": (checks, np.int64),
        "slot_of": (len(model.actions), np.int64),
        "job_streams": (len(model.actions), np.uint64),
        "slots": (clocks, np.int64),
        "busy": (len(model.crews), np.int64),
        "left": (len(model.crews), np.float64),
        "calls": (len(model.actions), np.int8),
        "ready": (len(model.turns) // 64 + 1, np.uint64),
        "claims": (len(model.turns) // 64 + 1, np.uint64),
        "shelves": (len(model.stocks), SHELF),
        "gauges": (len(model.gauges), GAUGE),
        "elements": (len(model.priced), ELEMENT),
        "touched": (len(model.priced), np.int64),
        "rule_steps": (len(model.rule_first_steps), np.int64),
    }
    words = [length * np.dtype(kind).itemsize // 8 + 1 for length, kind in shapes.values()]
    state = np.zeros(sum(words), np.int64)
    starts = np.cumsum([0, *words])
    views = {
        name: np.frombuffer(state.data, kind, length, 8 * int(start))
        for (name, (length, kind)), start in zip(shapes.items(), starts, strict=False)
    }
    return Workspace(
        **views,
        state=state,
        scratch=np.zeros(len(model.actions) + len(model.memory), np.int64),
        queue=np.zeros(nodes, np.int64),
        sums=np.zeros((len(model.horizons), len(RECORDS))),
        counts=np.zeros((len(model.horizons), len(model.prices))),
        steps=np.zeros(2, np.int64),
    )
