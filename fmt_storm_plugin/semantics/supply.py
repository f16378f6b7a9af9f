"""The rules of a job until it is ready: its delay, its claim on a stock, and the stock's orders.

This is a part of the controller. `now` is a tick, or None for a random moment between instants.
"""

from __future__ import annotations

from collections.abc import Iterator

from .control import Call, Control, OffCalendarError, Owner, Shelf
from .metrics import Quantity
from .prices import orders_placed, parts_taken, time_held, time_waited
from .system import Delay, System


class Supply:
    """Methods that give a list of quantities have added 1 to each."""

    def __init__(self, system: System, ticks_per_unit: int) -> None:
        self._actions = system.actions
        self._stocks = system.stocks
        self._ticks_per_unit = ticks_per_unit
        self.start = tuple(Shelf(stock.size) for stock in system.stocks)

    def _begun(self, delay: Delay, now: int | None, name: str) -> int:
        """Its first stage, or the tick at which it ends."""
        if delay.is_erlang:
            return 0
        if now is None:
            raise OffCalendarError(name)
        return now + int(delay.mean.exact * self._ticks_per_unit)

    def in_file_order(self, control: Control) -> list[Call]:
        return sorted(control.calls, key=lambda call: self._actions[call.action].place)

    def _unmet(self, control: Control, stock: int) -> int:
        return sum(call.lacks_part and self._actions[call.action].stock == stock for call in control.calls)

    def call(self, control: Control, index: int, now: int | None) -> tuple[Control, list[Quantity]]:
        """The job's delay begins and it claims its part, which may set off an order."""
        action = self._actions[index]
        delay = self._begun(action.delay, now, action.name) if action.delay else None
        control = control.with_call(Call(index, delay, lacks_part=action.stock is not None))
        if action.stock is None:
            return control, []
        stock = self._stocks[action.stock]
        (on_hand, orders) = control.shelves[action.stock]
        if on_hand + stock.batch * len(orders) - self._unmet(control, action.stock) > stock.reorder:
            return control, []
        if stock.lead:
            shelf = Shelf(on_hand, tuple(sorted([*orders, self._begun(stock.lead, now, stock.name)])))
        else:
            shelf = Shelf(on_hand + stock.batch)
        return control.with_shelf(action.stock, shelf), [orders_placed(stock)]

    def hand_out(self, control: Control) -> tuple[Control, list[Quantity]]:
        """Parts on hand go to the claims, in file order."""
        taken = []
        for call in self.in_file_order(control):
            stock = self._actions[call.action].stock
            if call.lacks_part and stock is not None and (shelf := control.shelves[stock]).on_hand:
                control = control.with_shelf(stock, shelf._replace(on_hand=shelf.on_hand - 1))
                control = control.with_call(call._replace(lacks_part=False))
                taken.append(parts_taken(self._stocks[stock]))
        return control, taken

    def steps(self, control: Control) -> Iterator[tuple[float, Control, bool]]:
        """Each Erlang stage that can pass: its rate, what follows, and whether it was the last."""
        for call in control.calls:
            delay = self._actions[call.action].delay
            if delay and delay.is_erlang and call.delay is not None:
                is_last = call.delay + 1 == delay.stages
                after = control.with_call(call._replace(delay=None if is_last else call.delay + 1))
                yield float(delay.stage_rate), after, is_last
        for index, (stock, (on_hand, orders)) in enumerate(zip(self._stocks, control.shelves, strict=True)):
            if stock.lead and stock.lead.is_erlang:
                for stage in sorted(set(orders)):
                    others = list(orders)
                    is_last = stage + 1 == stock.lead.stages
                    others.remove(stage)
                    shelf = Shelf(on_hand + stock.batch * is_last, tuple(sorted(others + [stage + 1] * (not is_last))))
                    yield orders.count(stage) * float(stock.lead.stage_rate), control.with_shelf(index, shelf), is_last

    def at_instant(self, control: Control, now: int) -> Control:
        """The fixed delays that end now have passed, and such orders have arrived."""
        for (kind, owner, _), tick in list(self.deadlines(control)):
            if tick == now and kind == "delay":
                control = self.with_deadline(control, (kind, owner, 0), None)
            elif tick == now:
                on_hand, orders = control.shelves[owner]
                control = control.with_shelf(owner, Shelf(on_hand + self._stocks[owner].batch, orders[1:]))
        return control

    def deadlines(self, control: Control) -> Iterator[tuple[Owner, int]]:
        for call in control.calls:
            if call.delay is not None and (delay := self._actions[call.action].delay) and delay.is_fixed:
                yield ("delay", call.action, 0), call.delay
        for index, shelf in enumerate(control.shelves):
            if (lead := self._stocks[index].lead) and lead.is_fixed:
                yield from ((("order", index, place), tick) for place, tick in enumerate(shelf.orders))

    def with_deadline(self, control: Control, owner: Owner, tick: int | None) -> Control:
        kind, index, place = owner
        if kind == "delay":
            (call,) = (call for call in control.calls if call.action == index)
            return control.with_call(call._replace(delay=tick))
        on_hand, orders = control.shelves[index]
        return control.with_shelf(index, Shelf(on_hand, (*orders[:place], tick or 0, *orders[place + 1 :])))

    def amounts(self, control: Control) -> Iterator[tuple[Quantity, int]]:
        """How fast the times of each stock grow in this state."""
        for index, (stock, shelf) in enumerate(zip(self._stocks, control.shelves, strict=True)):
            yield from ((time_held(stock), shelf.on_hand), (time_waited(stock), self._unmet(control, index)))
