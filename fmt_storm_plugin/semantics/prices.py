"""What everything costs. Engines only count; the price of each count stands here."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..tree.formula import Formula
from .metrics import DOWNTIME, FAILURES, TIME_FAILED, TIME_STOPPED, UPTIME, Quantity
from .system import Action, Check, Prices, System


class Charge(NamedTuple):
    """Each unit of `quantity` costs `price`. `part` is its name among the parts of a cost."""

    part: str
    price: Formula
    quantity: Quantity


def checks_done(check: Check) -> Quantity:
    return Quantity("check", check.name)


def jobs_ended(action: Action) -> Quantity:
    return Quantity("action", action.name)


def targets_treated(action: Action) -> Quantity:
    return Quantity("targets", action.name)


def charges(prices: Prices, system: System | None) -> list[Charge]:
    """Everything that costs something, each once."""
    return [charge for charge in dict.fromkeys(_charges(prices, system)) if charge.price]


def _charges(prices: Prices, system: System | None) -> Iterator[Charge]:
    yield Charge("uptime", prices.uptime, UPTIME)
    if system is None or system.out_of_service is None:
        yield Charge("downtime", prices.downtime, DOWNTIME)
    else:
        yield Charge("downtime", prices.downtime, TIME_FAILED)
        yield Charge("stops", prices.stop, TIME_STOPPED)
    yield Charge("failures", prices.failure, FAILURES)
    if system is None:
        return
    for check in system.checks:
        yield Charge(f"check:{check.name}", check.cost, checks_done(check))
    for action in system.actions:
        yield Charge(f"action:{action.name}", action.cost, jobs_ended(action))
        yield Charge(f"action:{action.name}", action.cost_each, targets_treated(action))


def price_list(system: System) -> dict[Quantity, Formula]:
    return {charge.quantity: charge.price for charge in charges(system.prices, system)}
