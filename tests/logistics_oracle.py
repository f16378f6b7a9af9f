"""The oracle for called jobs, stocks, visits, opportunities, prices of named elements and shared spares.

It too is written from the manual. A call is None, or its delay and whether it lacks its part. A shelf is the parts on
hand, and the orders as pairs of a stage or a time left, and a quantity.
"""

from collections import Counter
from fractions import Fraction

import oracle
from oracle import number, put, stages


def solve(model, time, **options):
    return oracle.solve(model, time, kind=SuppliedPlant, **options)


def begun(element, key):
    return 0 if stages(element) else number(element, key)


class SuppliedPlant(oracle.Plant):
    def __init__(self, model):
        timing = model.get("timing", {}).get("of", ["erlang1"])[0]
        super().__init__({name: element for name, element in model.items() if name != "timing"})
        self.stocks = [
            element | {"name": n, "timing": timing} for n, element in model.items() if element.get("kind") == "stock"
        ]
        self.gates = [name for name, element in model.items() if element.get("kind") == "wsp"]
        self.named = [element for element in model.values() if element.get("kind") == "costs" and element.get("of")]

    # Spares

    def failed(self, state, name, stopped=()):
        if name not in self.gates:
            return super().failed(state, name, stopped)
        uses = list(state.uses)
        lent = [None if child and self.failed(state, child, stopped) else child for child in uses]
        for place, gate in enumerate(self.gates):
            free = (c for c in self.model[gate]["of"] if c not in lent and not self.failed(state, c, stopped))
            lent[place] = lent[place] or next(free, None)
        return lent[self.gates.index(name)] is None

    def with_levels(self, state, levels):
        after, before = state._replace(levels=levels), state.uses or (None,) * len(self.gates)
        uses = [child if child and not self.failed(after, child) else None for child in before]

        def is_shared(child):
            return sum(child in self.model[gate]["of"] for gate in self.gates) > 1

        def earlier(place):
            children = self.model[self.gates[place]]["of"]
            return children[: children.index(uses[place])] if uses[place] else children

        for place in range(len(uses)):
            if any(not is_shared(child) and not self.failed(after, child) for child in earlier(place)):
                uses[place] = None
        for may_move in (True, False):
            for place in range(len(uses)):
                free = [child for child in earlier(place) if child not in uses and not self.failed(after, child)]
                wanted = [child for child in free if not uses[place] or (may_move and self.failed(state, child))]
                uses[place] = wanted[0] if wanted else uses[place]
        return after._replace(uses=tuple(uses))

    def speed(self, state, event):
        """A spare gate's children are events here, or gates over events."""
        rate, places = self.rate(state, event), []
        for place, gate in enumerate(self.gates):
            places += [(place, child) for child in self.model[gate]["of"] if event in self.under([child])]
        if not places or any(state.uses[place] == child for place, child in places):
            return rate
        (place, child), children = places[0], self.model[self.gates[places[0][0]]]["of"]
        is_passed = (
            len(places) == 1
            and self.failed(state, child)
            and state.uses[place] not in children[: children.index(child)]
        )
        return rate if is_passed else rate * number(self.model[event], "dorm", 1)

    # Jobs

    def start(self):
        shelves = tuple((int(stock["size"]), ()) for stock in self.stocks)
        return super().start()._replace(calls=(None,) * len(self.actions), shelves=shelves)

    def first_charges(self, state):
        return self.failures_of_elements(None, state)

    def failures_of_elements(self, before, after):
        return tuple(
            (f"element:{name}", number(costs, "failure"))
            for costs in self.named
            for name in costs["of"]
            if self.failed(after, name) and not (before and self.failed(before, name))
        )

    def stock_of(self, action):
        return next((place for place, stock in enumerate(self.stocks) if stock["name"] == action.get("uses")), None)

    def unmet(self, state, place):
        users = (index for index, action in enumerate(self.actions) if self.stock_of(action) == place)
        return [index for index in users if state.calls[index] and state.calls[index][1]]

    def victim(self, state, check):
        index = check["action"]
        if {"uses", "delay"} & self.actions[index].keys():
            return None if state.jobs[index] is None and state.calls[index] is None else "wait"
        return super().victim(state, check)

    def end(self, state, index):
        action = self.actions[index]
        state = state._replace(visits=state.visits | {action.get("crew")})
        for chance, after, charges in super().end(state, index):
            yield chance, after, (*charges, (f"jobs {action['name']}", 1))

    def begin_job(self, state, index, victim=None):
        action, crew, charges = self.actions[index], self.actions[index].get("crew"), ()
        at_work = {action.get("crew") for action, job in zip(self.actions, state.jobs, strict=True) if job is not None}
        if crew not in at_work | state.visits:
            charges = (f"crew:{crew}", number(self.model.get(crew, {}), "callout")), (f"callouts {crew}", 1)
        due = {i for i, check in enumerate(self.checks) if action["name"] in check.get("with", "").split(",")}
        state = state._replace(
            waiting=state.waiting | due, jobs=state.jobs if victim is None else put(state.jobs, victim, None)
        )
        if number(action, "duration"):
            return [(1, state._replace(jobs=put(state.jobs, index, begun(action, "duration"))), charges)]
        return [(chance, after, charges + more) for chance, after, more in self.end(state, index)]

    def call(self, state, index):
        action, place = self.actions[index], self.stock_of(self.actions[index])
        delay = begun(action, "delay") if number(action, "delay") else None
        state = state._replace(calls=put(state.calls, index, (delay, place is not None)))
        if place is None:
            return [(1, state, ())]
        stock, (on_hand, orders) = self.stocks[place], state.shelves[place]
        position = on_hand + sum(quantity for _, quantity in orders) - len(self.unmet(state, place))
        if position > int(stock.get("reorder", int(stock["size"]) - 1)):
            return [(1, state, ())]
        quantity = int(stock["size"]) - position
        shelf = (on_hand, tuple(sorted([*orders, (begun(stock, "lead"), quantity)])))
        shelf = shelf if number(stock, "lead") else (on_hand + quantity, orders)
        price = number(stock, "order_cost") + quantity * number(stock, "cost")
        return [(1, state._replace(shelves=put(state.shelves, place, shelf)), ((f"stock:{stock['name']}", price),))]

    def happen(self, state, check):
        charge = ((f"check:{check['name']}", number(check, "cost")),)
        seen = sum(self.meets(state, event, check["when"]) for event in check["of"])
        missed = 0 if check["when"] == "always" else (1 - number(check, "detect", 1)) ** seen
        if missed:
            yield missed, state, charge
        if missed < 1:
            index = check["action"]
            is_called = {"uses", "delay"} & self.actions[index].keys()
            ways = self.call(state, index) if is_called else self.begin_job(state, index, self.victim(state, check))
            yield from (((1 - missed) * chance, after, charge + more) for chance, after, more in ways)

    def supplied(self, state):
        """The outcomes of handing out one part or starting one job; none if neither is possible."""
        for place, (on_hand, orders) in enumerate(state.shelves):
            if on_hand and (claims := self.unmet(state, place)):
                calls = put(state.calls, claims[0], (state.calls[claims[0]][0], False))
                after = state._replace(calls=calls, shelves=put(state.shelves, place, (on_hand - 1, orders)))
                return [(1, after, ((f"parts_used {self.stocks[place]['name']}", 1),))]
        for index, call in enumerate(state.calls):
            if call == (None, False) and super().victim(state, {"action": index, "kind": "job"}) is None:
                return self.begin_job(state._replace(calls=put(state.calls, index, None)), index)
        return []

    def settled(self, outcomes, first=0):
        for chance, state, charges in outcomes:
            due = [index for index in range(first, len(self.checks)) if self.can_happen(state, index)]
            if not first and (ways := self.supplied(state)):
                following = 0
            elif due:
                ways, following = (
                    self.happen(state._replace(waiting=state.waiting - {due[0]}), self.checks[due[0]]),
                    due[0] + 1,
                )
            elif first:
                ways, following = [(1, state, ())], 0
            else:
                yield chance, state._replace(visits=frozenset()), charges
                continue
            yield from self.settled(((chance * c, after, charges + more) for c, after, more in ways), following)

    # Time

    def spontaneous_moves(self, state):
        for rate, after, charges in super().spontaneous_moves(state):
            is_failure = any(new > old for new, old in zip(after.levels, state.levels, strict=True))
            yield rate, after, charges + (self.failures_of_elements(state, after) if is_failure else ())
        for index, (action, call) in enumerate(zip(self.actions, state.calls, strict=True)):
            if call and call[0] is not None and stages(action):
                stage = call[0] + 1 if call[0] + 1 < stages(action) else None
                yield (
                    stages(action) / number(action, "delay"),
                    state._replace(calls=put(state.calls, index, (stage, call[1]))),
                    (),
                )
        for place, (stock, (on_hand, orders)) in enumerate(zip(self.stocks, state.shelves, strict=True)):
            for which, (stage, quantity) in enumerate(orders if stages(stock) else ()):
                others = [*orders[:which], *orders[which + 1 :]]
                shelf = on_hand, tuple(sorted([*others, (stage + 1, quantity)]))
                shelf = shelf if stage + 1 < stages(stock) else (on_hand + quantity, tuple(others))
                yield (
                    stages(stock) / number(stock, "lead"),
                    state._replace(shelves=put(state.shelves, place, shelf)),
                    (),
                )

    def times_left(self, state):
        delays = [
            call[0] for action, call in zip(self.actions, state.calls, strict=True) if call and not stages(action)
        ]
        shelves = zip(self.stocks, state.shelves, strict=True)
        leads = [left for stock, (_, orders) in shelves if not stages(stock) for left, _ in orders]
        return [*super().times_left(state), *filter(None, delays), *leads]

    def after(self, state, time):
        calls, shelves = list(state.calls), list(state.shelves)
        for index, call in enumerate(calls):
            if call and call[0] is not None and not stages(self.actions[index]):
                calls[index] = call[0] - time or None, call[1]
        for place, (on_hand, orders) in enumerate(shelves):
            if not stages(self.stocks[place]):
                arrived = sum(quantity for left, quantity in orders if left == time)
                shelves[place] = on_hand + arrived, tuple((left - time, q) for left, q in orders if left > time)
        return super().after(state._replace(calls=tuple(calls), shelves=tuple(shelves)), time)

    def earnings(self, state):
        found = Counter(super().earnings(state))
        running = [action for action, job in zip(self.actions, state.jobs, strict=True) if job is not None]
        stopped = [event for action in running if action.get("stops") == "yes" for event in action["of"]]
        for action in running:
            found[f"crew:{action.get('crew')}"] += number(self.model.get(action.get("crew"), {}), "rate")
            found[f"working_time {action['name']}"] += 1
        for place, (stock, (on_hand, _)) in enumerate(zip(self.stocks, state.shelves, strict=True)):
            found[f"stock:{stock['name']}"] += on_hand * number(stock, "holding")
            found[f"waiting_time {stock['name']}"] += len(self.unmet(state, place))
        for costs in self.named:
            for name in costs["of"]:
                found[f"element:{name}"] += number(costs, "downtime" if self.failed(state, name, stopped) else "uptime")
        return {name: Fraction(amount) for name, amount in found.items()}
