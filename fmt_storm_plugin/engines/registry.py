"""Every engine, with what it supports. All else is declined for it, by name. This module imports none of them."""

from __future__ import annotations

from dataclasses import dataclass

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


_LIMITS = frozenset({F.MTTF, F.LONG_RUN})
_WEAR = frozenset({F.RATE_FACTOR, F.RENEWAL, F.REPAIR})
_JOBS = frozenset({F.CHECKS, F.DURATION, F.PREEMPTION, F.ERLANG_TIMING})
_AGEING = frozenset({F.LIFETIME, F.AGE, F.WARNING})
_PRACTICE = frozenset(
    {F.CREW_SIZE, F.ONLY, F.COST_EACH, F.SUCCESS, F.STOPS, F.FIRST, F.DETECT, F.RESET, F.LEVEL, F.DISCOUNT}
)
_STARTS = frozenset({F.RANDOM_START, F.INITIAL})
_LOGISTICS = frozenset({F.QUEUE, F.STOCK, F.OPPORTUNITY, F.CREW_PRICES, F.ELEMENT_PRICES, F.WORKLOAD})
MARKOV = _LOGISTICS | _LIMITS | _WEAR | _JOBS | _PRACTICE | _STARTS | {F.MEMORY, F.REQUESTED_REPAIR, F.SIGNAL, F.ALARM}
"""What a Markov chain over levels and controller holds."""
_LAWS = frozenset({F.FIXED_TIMING, F.LAW_TIMING, F.KEEP})
_HISTORY = frozenset({F.MEMORY, F.REQUESTED_REPAIR, F.SIGNAL})
BY_PHASE_TYPES = frozenset({F.LIFETIME, F.AGE, F.LAW_TIMING})
"""Storm takes these only when it is asked by name, and its result is then approximate."""

_ALL = (
    Engine(
        "bdd", "exact", 1, _LIMITS | _AGEING | _STARTS | {F.LEVEL, F.DISCOUNT, F.NEGATION, F.MISSION_TIME}, error=1e-11
    ),
    Engine(
        "renewal",
        "exact",
        4,
        _LIMITS
        | _AGEING
        | _LAWS
        | _JOBS - {F.PREEMPTION}
        | _PRACTICE
        | {F.ALARM, F.REPAIR, F.QUEUE, F.CREW_PRICES, F.ELEMENT_PRICES},
    ),
    Engine("ageing", "exact", 5, MARKOV - _HISTORY | _LAWS | {F.LIFETIME, F.AGE}),
    Engine("tensor", "exact", 2, MARKOV | {F.FIXED_TIMING, F.NEGATION}),
    Engine(
        "lowrank", "exact", 2, _WEAR | _JOBS | _PRACTICE | {F.MEMORY, F.REQUESTED_REPAIR, F.FIXED_TIMING, F.NEGATION}
    ),
    Engine(
        "independent",
        "exact",
        2,
        MARKOV | _AGEING | _LAWS | {F.NEGATION, F.MISSION_TIME},
        by_metric=True,
    ),
    Engine("storm", "exact", 3, MARKOV | BY_PHASE_TYPES | {F.STORM_GATES}),
    Engine(
        "simulate",
        "statistical",
        9,
        MARKOV | _AGEING | {F.FIXED_TIMING, F.LAW_TIMING, F.KEEP, F.KEEP_NEW, F.OLDER, F.PERCENTILE},
    ),
    Engine("decompose", "approximate", None, _WEAR | _JOBS | {F.MEMORY, F.REQUESTED_REPAIR}),
)
ENGINES = {engine.name: engine for engine in _ALL}
RANKED = sorted((engine for engine in _ALL if engine.rank), key=lambda engine: engine.rank or 0)
EXACT = [engine for engine in RANKED if engine.accuracy == "exact"]
(BY_GROUPS,) = (engine for engine in _ALL if engine.by_metric)
(SIMULATOR,) = (engine for engine in _ALL if F.PERCENTILE in engine.features)
CHOICES = ("auto", *ENGINES)
