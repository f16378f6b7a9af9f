"""Called jobs and stocks as JANI variables, and the rules of `semantics.supply` as expressions over those."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..common.formula import ONE, Formula, number
from ..semantics.control import Control
from ..semantics.metrics import Quantity
from ..semantics.prices import orders_placed, parts_taken, time_held, time_waited
from ..semantics.system import System
from .edges import Changes
from .expressions import Identifiers, Json, all_of, binary, by_stage, choice, total

Amounts = dict[Quantity, Json]


def plus(variable: str, amount: Json) -> Json:
    return binary("+", variable, amount)


class SupplyVariables:
    """A call is 0 until the job is called, then the stage of its delay from 1, and then one more until the job starts.
    `orders` has, for each stock, how many are in each stage."""

    def __init__(self, system: System, names: Identifiers) -> None:
        self._system = system
        self.calls = {i: names.new(f"call_{a.name}") for i, a in enumerate(system.actions) if a.queues}
        self.claims = {i: names.new(f"claim_{a.name}") for i, a in enumerate(system.actions) if a.stock is not None}
        self.on_hand = [names.new(f"on_hand_{stock.name}") for stock in system.stocks]
        self.orders = [
            [names.new(f"orders_{stock.name}") for _ in range(stock.lead.stages if stock.lead else 0)]
            for stock in system.stocks
        ]

    def _passed(self, action: int) -> int:
        delay = self._system.actions[action].delay
        return 1 + (delay.stages if delay else 0)

    def values(self, control: Control) -> dict[str, int]:
        """Of all its variables, in a state of the controller."""
        values = dict.fromkeys([*self.calls.values(), *self.claims.values()], 0)
        for call in control.calls:
            values[self.calls[call.action]] = self._passed(call.action) if call.delay is None else 1 + call.delay
            if call.lacks_part:
                values[self.claims[call.action]] = 1
        for on_hand, orders, shelf in zip(self.on_hand, self.orders, control.shelves, strict=True):
            values |= {on_hand: shelf.on_hand} | {name: Counter(shelf.orders)[k] for k, name in enumerate(orders)}
        return values

    def variables(self) -> Iterator[tuple[str, int, str]]:
        """The name, the highest value and the meaning of each."""
        system = self._system
        for index, name in self.calls.items():
            yield name, self._passed(index), f"the stage of the delay of {system.actions[index].name}; 0 is not called"
        for index, name in self.claims.items():
            yield name, 1, f"1 while {system.actions[index].name} waits for a part"
        for index, stock in enumerate(system.stocks):
            yield self.on_hand[index], stock.size + stock.batch + len(system.users(index)), f"the parts of {stock.name}"
            for stage, name in enumerate(self.orders[index], 1):
                yield name, system.most_orders(index), f"the orders of {stock.name} in stage {stage}"

    def is_called(self, action: int) -> Json:
        return binary(">", self.calls[action], 0)

    def is_ready(self, action: int) -> Json:
        has_part = action not in self.claims or binary("=", self.claims[action], 0)
        return all_of(binary("=", self.calls[action], self._passed(action)), has_part)

    def _unmet(self, stock: int) -> Json:
        return total(self.claims[user] for user in self._system.users(stock))

    def call(self, action: int) -> tuple[Changes, Amounts]:
        index = self._system.actions[action].stock
        changes = {self.calls[action]: 1}
        if index is None:
            return changes, {}
        stock = self._system.stocks[index]
        on_hand = self.on_hand[index]
        orders = self.orders[index]
        position = binary("-", plus(on_hand, binary("*", stock.batch, total(orders))), self._unmet(index))
        orders_now = binary("≤", position, stock.reorder + 1)  # the position is from before this claim
        ordered, amount = (orders[0], 1) if orders else (on_hand, stock.batch)
        changes |= {self.claims[action]: 1, ordered: plus(ordered, choice(orders_now, amount, 0))}
        return changes, {orders_placed(stock): choice(orders_now, 1.0, 0.0)}

    def hand_out(self) -> Iterator[tuple[Json, Changes, Amounts]]:
        """For each claim in turn: when it gets a part, and what that does."""
        for index, stock in enumerate(self._system.stocks):
            for claim in (self.claims[user] for user in self._system.users(index)):
                gets = all_of(binary("=", claim, 1), binary(">", self.on_hand[index], 0))
                yield gets, {claim: 0, self.on_hand[index]: plus(self.on_hand[index], -1)}, {parts_taken(stock): 1.0}

    def stages(self) -> Iterator[tuple[Json, Formula, Json, Changes, bool]]:
        """Each stage that can pass: its guard, its rate, how many are in it, its changes, and whether it is a last."""
        for index, name in self.calls.items():
            if (delay := self._system.actions[index].delay) and delay.steps:
                (goes_on, onward), (ends, ending) = (
                    by_stage(name, 1, by_phase) for by_phase in zip(*delay.steps, strict=True)
                )
                yield goes_on, ONE, onward, {name: plus(name, 1)}, False
                yield ends, ONE, ending, {name: self._passed(index)}, True
            elif delay:
                is_last = binary("=", name, delay.stages)
                onward = {name: plus(name, 1)}
                if delay.stages > 1:
                    yield (
                        all_of(binary(">", name, 0), binary("<", name, delay.stages)),
                        delay.stage_rate,
                        1,
                        onward,
                        False,
                    )
                yield is_last, delay.stage_rate, 1, onward, True
        for stock, on_hand, orders in zip(self._system.stocks, self.on_hand, self.orders, strict=True):
            for stage, (name, following) in enumerate(zip(orders, [*orders[1:], on_hand], strict=False)):
                assert stock.lead
                ways = [(stock.lead.stage_rate, following)]
                if stock.lead.steps:
                    ways = [
                        (number(rate), to)
                        for rate, to in zip(stock.lead.steps[stage], (following, on_hand), strict=True)
                        if rate
                    ]
                for rate, to in ways:
                    changes = {name: plus(name, -1), to: plus(to, stock.batch if to == on_hand else 1)}
                    yield binary(">", name, 0), rate, name, changes, to == on_hand

    def amounts(self) -> Amounts:
        """How fast the times of each stock grow."""
        found: Amounts = {}
        for index, stock in enumerate(self._system.stocks):
            found |= {time_held(stock): self.on_hand[index], time_waited(stock): self._unmet(index)}
        return {quantity: binary("*", 1.0, amount) for quantity, amount in found.items()}
