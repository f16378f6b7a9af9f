"""How the parameters of a proof enter the Markov chain. What no proof covers is refused here, by name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

from ...common.errors import NoAnswerError, quote
from ...common.formula import ONE, Derived, Formula, Operation
from ...semantics.compiling import compile_model, require_real
from ...semantics.features import MARKOV, Feature, require_features
from ...semantics.open_model import Point, bind
from ...semantics.system import Delay, Event, System
from ...tree.tree import Tree
from ..solves.space import Space

_SUPPORTED = MARKOV | {Feature.NEGATION}
# The fields of a system that may vary: those that make a rate, and the prices.
_OF_RATES = {"rate", "times", "renewal", "repair", "stays", "mean", "discount"}
_PRICES = {"cost", "cost_each", "callout", "order_cost", "holding", "uptime", "downtime", "failure", "stop"}
_KEYWORDS = {"starts_failed": "prob", "can_fail": "prob"}


class Rate(NamedTuple):
    """Of one kind of jump. In any state its rate is 0, or the `base` times some of the `factors`, for each of at most
    so many `copies`."""

    base: Formula
    factors: tuple[Formula, ...] = ()
    copies: int = 1


def open_system(tree: Tree, space: Space, chosen: Point, timing: str | None) -> System:
    """With the parameters that have a range left open."""
    names = [axis.name for axis in space.axes]
    require_real(tree, names)
    compiled = compile_model(bind(tree, chosen), timing=timing, free=names)
    if compiled.system is None:
        raise NoAnswerError(f"a proof doesn't support gates that only Storm defines: {compiled.why_no_system}")
    if Feature.FIXED_TIMING in compiled.system.features:
        raise NoAnswerError("a proof needs Erlang timing, since metrics jump by the calendar; try --timing erlang3")
    require_features(compiled.system.features, _SUPPORTED, "a proof")
    for owner, field, formula in _open_formulas(compiled.system, "", ""):
        if field not in _OF_RATES | _PRICES or not _is_arithmetic(formula):
            keyword = _KEYWORDS.get(field, field) + "=" if _is_arithmetic(formula) else "since= or a law"
            raise NoAnswerError(
                f"a proof covers periods, durations, rates and prices, but {min(formula.parameters())} enters "
                f"{keyword} of {quote(owner)}; give it --choices in place of a range"
            )
    return compiled.system


def _open_formulas(item: Any, owner: str, field: str) -> Iterator[tuple[str, str, Formula]]:
    """Each with the name of its element, and that of its field."""
    if isinstance(item, Formula):
        if item.parameters():
            yield owner, field, item
    elif isinstance(item, tuple):
        for member in item:
            yield from _open_formulas(member, owner, field)
    elif is_dataclass(item):
        for each in fields(item):
            yield from _open_formulas(getattr(item, each.name), getattr(item, "name", owner), each.name)


def _is_arithmetic(formula: Formula) -> bool:
    if isinstance(formula, Operation):
        return _is_arithmetic(formula.left) and _is_arithmetic(formula.right)
    return not isinstance(formula, Derived)


def rates_of_wear(event: Event) -> list[Rate]:
    """Its steps upwards."""
    return _steps(event, ONE - event.renewal)


def _steps(event: Event, share: Formula) -> list[Rate]:
    factors = tuple(factor.times for factor in event.factors)
    return [Rate(rate * share, factors) for rate in [ONE / stay for stay in event.stays] or [event.rate]]


def rates_of(system: System) -> list[Rate]:
    """Every jump of the chain is one of these."""
    rates = []
    for event in system.events:
        rates += [*rates_of_wear(event), *_steps(event, event.renewal), Rate(event.repair)]
    timers: Sequence[Delay | None] = [delay for check in system.checks for delay in (check.period, check.first)]
    jobs = [delay for action in system.actions for delay in (action.duration, action.delay)]
    rates += [Rate(delay.stage_rate) for delay in (*timers, *jobs) if delay]
    for index, stock in enumerate(system.stocks):
        if stock.lead:
            rates.append(Rate(stock.lead.stage_rate, copies=system.most_orders(index)))
    return [rate for rate in rates if rate.base]
