"""Every engine, with what it supports. All else is declined for it, by name. This module imports none of them."""

from __future__ import annotations

from dataclasses import dataclass

from ..semantics.features import AGEING, JOBS, LIMITING, MARKOV, PRACTICE, STARTS, WEAR
from ..semantics.features import Feature as F


@dataclass(frozen=True)
class Engine:
    """`accuracy` is the best that its results can have. `auto` tries the lowest `rank` first, within a rank the
    quickest, and none without a rank. An engine that works `by_metric` is given the metrics that it can answer, even
    if others must then be simulated. `error` is the relative error that it checks an exact probability to."""

    name: str
    accuracy: str
    rank: int | None
    features: frozenset[F]
    by_metric: bool = False
    error: float = 3e-7


_LAWS = frozenset({F.FIXED_TIMING, F.LAW_TIMING, F.KEEP})
_HISTORY = frozenset({F.MEMORY, F.REQUESTED_REPAIR, F.SIGNAL})
BY_PHASE_TYPES = frozenset({F.LIFETIME, F.AGE, F.LAW_TIMING})
"""Storm takes these only when it is asked by name, and its result is then approximate."""

_ALL = (
    Engine(
        "bdd",
        "exact",
        1,
        LIMITING | AGEING | STARTS | {F.SOJOURN, F.LEVEL, F.DISCOUNT, F.NEGATION, F.MISSION_TIME},
        error=1e-11,
    ),
    Engine(
        "renewal",
        "exact",
        4,
        LIMITING
        | AGEING
        | _LAWS
        | JOBS - {F.PREEMPTION}
        | PRACTICE
        | {F.SOJOURN, F.ALARM, F.REPAIR, F.QUEUE, F.CREW_PRICES, F.ELEMENT_PRICES},
    ),
    Engine("ageing", "exact", 5, MARKOV - _HISTORY | _LAWS | {F.LIFETIME, F.AGE}),
    Engine("tensor", "exact", 2, MARKOV | {F.FIXED_TIMING, F.NEGATION}),
    Engine("lowrank", "exact", 2, WEAR | JOBS | PRACTICE | {F.MEMORY, F.REQUESTED_REPAIR, F.FIXED_TIMING, F.NEGATION}),
    Engine(
        "independent",
        "exact",
        2,
        MARKOV | AGEING | _LAWS | {F.NEGATION, F.MISSION_TIME},
        by_metric=True,
    ),
    Engine("storm", "exact", 3, MARKOV | BY_PHASE_TYPES | {F.STORM_GATES}),
    Engine(
        "simulate",
        "statistical",
        9,
        MARKOV | AGEING | {F.FIXED_TIMING, F.LAW_TIMING, F.KEEP, F.KEEP_NEW, F.OLDER, F.PERCENTILE},
    ),
    Engine("decompose", "approximate", None, WEAR | JOBS | {F.MEMORY, F.REQUESTED_REPAIR}),
)
ENGINES = {engine.name: engine for engine in _ALL}
RANKED = sorted((engine for engine in _ALL if engine.rank), key=lambda engine: engine.rank or 0)
EXACT = [engine for engine in RANKED if engine.accuracy == "exact"]
(BY_GROUPS,) = (engine for engine in _ALL if engine.by_metric)
(SIMULATOR,) = (engine for engine in _ALL if F.PERCENTILE in engine.features)
CHOICES = ("auto", *ENGINES)
