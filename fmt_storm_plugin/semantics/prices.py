"""What everything costs. Engines only count; the price of each count stands here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..common.formula import ONE, ZERO, Formula, number
from .metrics import DOWNTIME, FAILURES, TIME_FAILED, TIME_STOPPED, UPTIME, Quantity
from .system import Action, Check, Crew, PricedElement, Prices, Stock, System

LENGTHS_OF_TIME = ("uptime", "downtime", "failed", "stopped", "working", "held", "waited", "element-up", "element-down")
"""The kinds of quantity that grow while a state lasts. The others count what happens."""
WORK = ("check", "action", "targets", "working", "callouts", "orders", "held", "taken", "waited")
"""The kinds of quantity that maintenance decides, whatever the gates are."""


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


def time_working(action: Action) -> Quantity:
    return Quantity("working", action.name)


def callouts(crew: Crew) -> Quantity:
    return Quantity("callouts", crew.name)


def orders_placed(stock: Stock) -> Quantity:
    return Quantity("orders", stock.name)


def parts_taken(stock: Stock) -> Quantity:
    return Quantity("taken", stock.name)


def time_held(stock: Stock) -> Quantity:
    """Summed over the parts on hand."""
    return Quantity("held", stock.name)


def time_waited(stock: Stock) -> Quantity:
    """Summed over the unmet claims."""
    return Quantity("waited", stock.name)


def of_element(element: PricedElement) -> tuple[Quantity, Quantity, Quantity]:
    """Its time up, its time down, and its failures."""
    name = element.name
    return Quantity("element-up", name), Quantity("element-down", name), Quantity("element-failures", name)


def failures_at_start(system: System) -> list[Quantity]:
    """Of the named elements that are failed at time 0. Each counts, though it is no transition."""
    return [of_element(element)[-1] for element in system.priced if system.holds_at_start(element.failed)]


def charges(prices: Prices, system: System | None) -> list[Charge]:
    """Everything that costs something, each once."""
    memo = system.tariff if system else {}
    if (key := (charges, prices)) not in memo:
        found = _amounts_of_work(system) if prices.workload and system else _charges(prices, system)
        memo[key] = list({(charge.part, charge.quantity): charge for charge in found if charge.price}.values())
    return list(memo[key])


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
    for element in system.priced:
        priced = zip((element.uptime, element.downtime, element.failure), of_element(element), strict=True)
        yield from (Charge(f"element:{element.name}", price, quantity) for price, quantity in priced)
    for check in system.checks:
        yield Charge(f"check:{check.name}", check.cost, checks_done(check))
    for action in system.actions:
        yield Charge(f"action:{action.name}", action.cost, jobs_ended(action))
        yield Charge(f"action:{action.name}", action.cost_each, targets_treated(action))
    for action in system.actions:
        crew = system.crews[action.crew]
        yield Charge(f"crew:{crew.name}", crew.callout, callouts(crew))
        yield Charge(f"crew:{crew.name}", crew.rate if action.duration else ZERO, time_working(action))
    for stock in system.stocks:
        yield Charge(f"stock:{stock.name}", stock.order_cost + number(stock.batch) * stock.cost, orders_placed(stock))
        yield Charge(f"stock:{stock.name}", stock.holding, time_held(stock))


def _amounts_of_work(system: System) -> Iterator[Charge]:
    amounts = [*map(jobs_ended, system.actions), *(time_working(each) for each in system.actions if each.duration)]
    amounts += [*map(callouts, system.crews), *map(parts_taken, system.stocks), *map(time_waited, system.stocks)]
    return (Charge(part_of(quantity), ONE, quantity) for quantity in amounts)


def part_of(amount_of_work: Quantity) -> str:
    return f"{amount_of_work.kind}:{amount_of_work.name}"


def price_list(system: System) -> dict[Quantity, Formula]:
    return {charge.quantity: charge.price for charge in charges(system.prices, system)}


def called_out(system: System) -> set[int]:
    """The crews whose call-outs are counted."""
    return {index for index, crew in enumerate(system.crews) if crew.callout or system.prices.workload}


def without_shared_prices(system: System) -> System:
    """Less the prices that tie actions together, or that keep what the top event doesn't need."""
    return replace(
        system,
        prices=replace(system.prices, workload=False),
        crews=tuple(replace(crew, callout=ZERO, rate=ZERO) for crew in system.crews),
        stocks=tuple(replace(stock, cost=ZERO, order_cost=ZERO, holding=ZERO) for stock in system.stocks),
    )
