"""A slow second solver in hundreds of digits. It is written from the manual, and shares no code with the package.

A model is a dictionary from each element's name to its attributes, with "kind" and "of" (the children) among them.
`text` writes it as Galileo, and `solve` gives its metrics. `ageing_oracle` adds lifetimes, and
`logistics_oracle` delays, stocks, visits and shared spares.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from flint import arb, arb_mat, ctx

ctx.prec = 900
NEARLY_NOTHING = Fraction(1, 10**130)
ACTIONS, CHECKS = ("clean", "repair", "replace"), ("inspection", "periodic", "alarm")


class TooLargeError(Exception):
    pass


def text(model):
    lines = []
    for name, element in model.items():
        unwritten = ("kind", "of", *(("phases", "lambda") if "sojourn" in element else ()))
        attributes = [f"{key}={value}" for key, value in element.items() if key not in unwritten]
        kind = element.get("kind", "")
        if kind == "insp":
            kind, attributes = f"{element['stages'] or ''}insp{element['pace']}", []
        head = {
            "costs": "costs",
            "timing": "timing",
            "crew": f"crew {name}",
            "stock": f"stock {name}",
            "rdep": name,
        }.get(kind, f"{name} {kind}")
        lines.append(" ".join([head, *attributes, *element.get("of", ())]) + ";")
    return "\n".join(["toplevel Top;", *lines])


class State(NamedTuple):
    """Each timer and job is a stage under Erlang timing, and the time left by the calendar. A job may be None."""

    levels: tuple
    marks: tuple
    timers: tuple
    jobs: tuple
    waiting: frozenset = frozenset()
    signals: frozenset = frozenset()
    repairs: frozenset = frozenset()
    ages: tuple = ()
    calls: tuple = ()
    shelves: tuple = ()
    visits: frozenset = frozenset()
    uses: tuple = ()


def put(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def stages(element):
    return 0 if element["timing"] == "fixed" else int(element["timing"].removeprefix("erlang"))


def number(element, key, default=0):
    return Fraction(element.get(key, default))


def precise(value):
    return arb(value.numerator) / value.denominator


class Plant:
    """What can happen in a state. An outcome is (probability, state, charges), and ends in a state that lasts."""

    def __init__(self, model):
        self.model, self.prices = model, model.get("costs", {})
        self.events = [name for name, element in model.items() if "kind" not in element]
        self.pands = [name for name, element in model.items() if element.get("kind") in ("pand", "por")]
        self.actions, self.checks = [], []
        for name, element in model.items():
            if element.get("kind") in ACTIONS:
                targets = self.under(element.get("of") or self.events)
                groups = [[event] for event in targets] if element.get("each") == "yes" else [targets]
                self.actions += [element | {"name": name, "of": group} for group in groups]
        for name, element in model.items():
            if element.get("kind") == "insp":
                count, pace = element["stages"], number(element, "pace")
                period = (
                    {"every": count / pace, "timing": f"erlang{count}"} if count else {"every": pace, "timing": "fixed"}
                )
                self.checks.append(element | period | {"name": name, "action": len(self.actions)})
                events = [child for child in element["of"] if child in self.events]
                self.actions.append({"kind": "renew", "name": name, "crew": name, "of": events})
            for index, action in enumerate(self.actions):
                if element.get("do") == action["name"]:
                    targets = self.under(element["of"]) if element.get("of") else action["of"]
                    if action.get("each") == "yes":
                        targets = [event for event in targets if event in action["of"]]
                    if targets:
                        self.checks.append(element | {"name": name, "of": targets, "action": index})

    def under(self, names):
        found = {event for name in names for event in self.model[name].get("of") or [name]}
        return [event for event in self.events if event in found] if found <= {*self.events} else self.under(found)

    def phases(self, event):
        return int(self.model[event].get("phases", 1))

    def failed(self, state, name, stopped=()):
        element = self.model[name]
        if "kind" not in element:
            return name in stopped or state.levels[self.events.index(name)] == self.phases(name)
        if element["kind"] == "not":
            return not self.failed(state, element["of"][0], stopped)
        if element["kind"] in ("pand", "por"):
            return state.marks[self.pands.index(name)] == len(element["of"])
        needed = {"or": 1, "inhibit": 2, "and": len(element["of"]), "wsp": len(element["of"])}.get(element["kind"])
        return sum(self.failed(state, child, stopped) for child in element["of"]) >= (
            needed or int(element["kind"][3:])
        )

    def with_levels(self, state, levels):
        after = state._replace(levels=levels)
        for index, name in enumerate(self.pands):
            mark, children = state.marks[index], self.model[name]["of"]
            if self.model[name]["kind"] == "por":  # without repairs, the first child to fail decides for good
                first = next((place for place, child in enumerate(children) if self.failed(after, child)), None)
                mark = mark or {None: 0, 0: len(children)}.get(first, -1)
                after = after._replace(marks=put(after.marks, index, mark))
                continue
            mark = next((place for place in range(mark) if not self.failed(after, children[place])), mark)
            while (
                mark < len(children) and self.failed(after, children[mark]) and not self.failed(state, children[mark])
            ):
                mark += 1
            after = after._replace(marks=put(after.marks, index, mark))
        for check in self.checks:
            if check["kind"] == "insp" and any(self.signals(state, after, child) for child in check["of"]):
                after = after._replace(signals=after.signals | {check["name"]})
        return after

    def signals(self, before, after, name):
        if self.failed(after, name) and not self.failed(before, name):
            return True
        if name not in self.events or "threshold" not in self.model[name]:
            return False
        index = self.events.index(name)
        return before.levels[index] < int(self.model[name]["threshold"]) <= after.levels[index]

    def is_inspected(self, event):
        return any(check["kind"] == "insp" and event in check["of"] for check in self.checks)

    def meets(self, state, event, conditions):
        level, last = state.levels[self.events.index(event)], self.phases(event)
        degraded = int(self.model[event].get("threshold", 1)) <= level < last
        holds = {"degraded": degraded, "worn": level > 0, "failed": level == last, "always": True}
        return any(holds[condition] for condition in conditions.split(","))

    def start(self):
        levels = tuple(int(self.model[event].get("level", 0)) for event in self.events)
        timers = [0] * len(self.checks)
        for index, check in enumerate(self.checks):
            if "every" in check and not stages(check):
                timers[index] = number(check, "first", check["every"])
            elif "first" in check:
                timers[index] = -stages(check)
        new = State((0,) * len(levels), (0,) * len(self.pands), tuple(timers), (None,) * len(self.actions))
        return self.with_levels(new, levels)

    def victim(self, state, check):
        """The job to abandon, None if there is room, or "wait"."""
        action = self.actions[check["action"]]
        crew = action.get("crew")
        running = [i for i, job in enumerate(state.jobs) if job is not None and self.actions[i].get("crew") == crew]
        size = self.model.get(crew, {}).get("size", 1)
        if check["action"] not in running and (size == "unlimited" or len(running) < size):
            return None
        victim = check["action"] if check["action"] in running else running[-1]
        is_safe = check["kind"] == "alarm" and any(c["kind"] == "alarm" and c["action"] == victim for c in self.checks)
        return victim if action.get("preempt") == "yes" and not is_safe else "wait"

    def happen(self, state, check):
        charge = ((f"check:{check['name']}", number(check, "cost")),)
        if check["kind"] == "insp":
            missed, state = (
                int(check["name"] not in state.signals),
                state._replace(signals=state.signals - {check["name"]}),
            )
        else:
            seen = sum(self.meets(state, event, check["when"]) for event in check["of"])
            missed = (1 - number(check, "detect", 1)) ** seen
            missed *= (check["when"] != "always") * (1 - number(check, "false_alarm")) ** (len(check["of"]) - seen)
        if missed:
            yield missed, state, charge
        if missed == 1:
            return
        action, victim = self.actions[check["action"]], self.victim(state, check)
        if victim is not None:
            state = state._replace(jobs=put(state.jobs, victim, None))
        if number(action, "duration"):
            job = 0 if stages(action) else number(action, "duration")
            yield 1 - missed, state._replace(jobs=put(state.jobs, check["action"], job)), charge
        else:
            for chance, after, more in self.end(state, check["action"]):
                yield (1 - missed) * chance, after, charge + more

    def end(self, state, index):
        action, ways, price = self.actions[index], [], number(self.actions[index], "cost")
        for event, level in zip(self.events, state.levels, strict=True):
            last, kind = self.phases(event), action["kind"]
            if event not in action["of"] or not self.meets(state, event, action.get("only", "always")):
                ways.append([(1, level)])
                continue
            after = {"replace": 0, "clean": max(level - int(action.get("steps", 1)), 0)}.get(kind, level)
            if kind == "renew" and "repair" not in self.model[event]:
                after = 0
            elif kind == "renew" and level:
                state = state._replace(repairs=state.repairs | {event})
            if level == last and kind == "repair":
                after = min(int(action.get("to", 0)), last - 1)
            if level == last and action.get("failed") == "no":
                after = level
            price += number(action, "cost_each") if kind != "repair" or level == last else 0
            success = number(action, "success", 1) if after != level else 1
            ways.append([way for way in [(success, after), (1 - success, level)] if way[0]])
        state = state._replace(jobs=put(state.jobs, index, None))
        for place, check in enumerate(self.checks):
            if check.get("reset") == "yes" and {*check["of"]} & {*action["of"]}:
                timers = put(state.timers, place, 0 if stages(check) else number(check, "every"))
                state = state._replace(timers=timers, waiting=state.waiting - {place})
        for way in product(*ways):
            after = self.with_levels(state, tuple(level for _, level in way))
            yield math.prod(chance for chance, _ in way), after, ((f"action:{action['name']}", price),)

    def can_happen(self, state, index):
        check = self.checks[index]
        is_due = index in state.waiting
        if check["kind"] == "alarm":
            is_due = state.jobs[check["action"]] is None and any(
                self.meets(state, e, check["when"]) for e in check["of"]
            )
        return is_due and self.victim(state, check) != "wait"

    def settled(self, outcomes, first=0):
        for chance, state, charges in outcomes:
            ready = [index for index in range(len(self.checks)) if self.can_happen(state, index)]
            if not ready:
                yield chance, state, charges
                continue
            index = next((index for index in ready if index >= first), ready[0])
            happened = self.happen(state._replace(waiting=state.waiting - {index}), self.checks[index])
            yield from self.settled(((chance * c, s, charges + more) for c, s, more in happened), index + 1)

    def rate(self, state, event):
        if stays := self.model[event].get("sojourn"):
            return 1 / Fraction([*stays.split(","), 1][state.levels[self.events.index(event)]])
        return number(self.model[event], "lambda")

    def speed(self, state, event):
        speed = self.rate(state, event)
        for element in self.model.values():
            children = element.get("of", ())
            if "rdep" in element and event in children[1:] and self.failed(state, children[0]):
                speed *= number(element, "rdep")
            if element.get("kind") == "wsp" and event in children:
                is_in_use = all(self.failed(state, child) for child in children[: children.index(event)])
                speed *= 1 if is_in_use else number(self.model[event], "dorm", 1)
        return speed

    def moves(self, state):
        """Each random transition, with its rate in place of a probability."""
        return self.settled(move for move in self.spontaneous_moves(state) if move[0])

    def spontaneous_moves(self, state):
        found = []
        for index, event in enumerate(self.events):
            level, is_failed = state.levels[index], state.levels[index] == self.phases(event)
            repair, renewed = number(self.model[event], "repair"), self.with_levels(state, put(state.levels, index, 0))
            if event in state.repairs:
                found.append((repair, renewed._replace(repairs=state.repairs - {event}), ()))
            if is_failed:
                found.append((0 if self.is_inspected(event) else repair, renewed, ()))
                continue
            rate, renewing = self.speed(state, event), number(self.model[event], "res")
            found.append((rate * renewing, renewed, ()))
            rate *= 1 - renewing
            after = self.with_levels(state, put(state.levels, index, level + 1))
            is_fatal = self.failed(after, "Top") and not self.failed(state, "Top")
            found.append(
                (rate, after, (("count", 1), ("failures", number(self.prices, "failure"))) if is_fatal else ())
            )
        for index, (action, job) in enumerate(zip(self.actions, state.jobs, strict=True)):
            if job is not None and stages(action):
                rate = stages(action) / number(action, "duration")
                if job + 1 < stages(action):
                    found.append((rate, state._replace(jobs=put(state.jobs, index, job + 1)), ()))
                else:
                    found += [(rate * chance, *rest) for chance, *rest in self.end(state, index)]
        for index, (check, stage) in enumerate(zip(self.checks, state.timers, strict=True)):
            if "every" in check and stages(check):
                rate = stages(check) / number(check, "first" if stage < 0 else "every")
                if stage not in (-1, stages(check) - 1):
                    found.append((rate, state._replace(timers=put(state.timers, index, stage + 1)), ()))
                elif self.victim(state, check) != "wait":
                    restarted = state._replace(timers=put(state.timers, index, 0))
                    found += [(rate * chance, *rest) for chance, *rest in self.happen(restarted, check)]
        return found

    def clocks(self, state):
        """The time left on each timer and job that keeps to the calendar."""
        timers = {i: state.timers[i] for i, c in enumerate(self.checks) if "every" in c and not stages(c)}
        return timers, {i: job for i, job in enumerate(state.jobs) if job is not None and not stages(self.actions[i])}

    def times_left(self, state):
        return [left for clocks in self.clocks(state) for left in clocks.values()]

    def first_charges(self, state):
        return ()

    def after(self, state, time):
        """The outcomes of the instant that is `time` later."""
        timers, jobs = self.clocks(state)
        for index, left in timers.items():
            due = {index} if left == time else set()
            left = left - time or number(self.checks[index], "every")
            state = state._replace(timers=put(state.timers, index, left), waiting=state.waiting | due)
        for index, left in jobs.items():
            state = state._replace(jobs=put(state.jobs, index, left - time))
        outcomes = [(1, state, ())]
        for index in dict.fromkeys(check["action"] for check in self.checks):
            if jobs.get(index) == time:
                outcomes = [(p * q, s, a + b) for p, old, a in outcomes for q, s, b in self.end(old, index)]
        return self.settled(outcomes)

    def earnings(self, state):
        stopped = [
            e
            for a, job in zip(self.actions, state.jobs, strict=True)
            if job is not None and a.get("stops") == "yes"
            for e in a["of"]
        ]
        if not self.failed(state, "Top", stopped):
            return {"up": 1, "uptime": number(self.prices, "uptime")}
        if self.failed(state, "Top"):
            return {"down": 1, "downtime": number(self.prices, "downtime")}
        return {"down": 1, "stops": number(self.prices, "stop", self.prices.get("downtime", 0))}


class Run:
    """A vector is a dictionary over states and totals. It fades at the rate `discount`, except for its totals."""

    def __init__(self, plant, until_failure, discount, most_states):
        self.plant, self.until_failure, self.discount, self.most_states = plant, until_failure, discount, most_states
        self.flows = {}

    def book(self, vector, weight, outcomes):
        for chance, state, charges in outcomes:
            for name, amount in charges:
                vector[name] += weight * precise(Fraction(chance * amount))
            if not (self.until_failure and ("count", 1) in charges):
                vector[state] += weight * precise(Fraction(chance))

    def start(self):
        vector, state = defaultdict(arb), self.plant.start()
        if self.plant.failed(state, "Top"):
            vector["count"], vector["failures"] = arb(1), precise(number(self.plant.prices, "failure"))
        for name, amount in self.plant.first_charges(state):
            vector[name] += precise(amount)
        if not (self.until_failure and vector["count"] == 1):
            self.book(vector, 1, self.plant.after(state, 0))
        return vector

    def generator_row(self, state):
        row, moves = defaultdict(arb), list(self.plant.moves(state))
        self.book(row, 1, moves)
        row[state] -= precise(sum(rate for rate, _, _ in moves) + self.discount + Fraction(0))
        for name, amount in self.plant.earnings(state).items():
            row[name] += precise(Fraction(amount))
        return row

    def matrix(self, vector, row_of):
        keys, rows = list(vector), {}
        for key in keys:
            rows[key] = row_of(key) if isinstance(key, State) else {}
            keys += [other for other in rows[key] if other not in keys]
            if len(keys) > self.most_states:
                raise TooLargeError
        return keys, arb_mat([[rows[key].get(other, 0) for other in keys] for key in keys])

    def flow(self, state, time):
        if (state, time) not in self.flows:
            keys, generator = self.matrix([state], self.generator_row)
            for key, row in zip(keys, (generator * precise(time)).exp().mid().tolist(), strict=True):
                self.flows[key, time] = {other: entry for other, entry in zip(keys, row, strict=True) if entry != 0}
        return self.flows[state, time]

    def advance(self, vector, span):
        while span:
            states = [key for key in vector if isinstance(key, State)]
            time = min([span, *(left for state in states for left in self.plant.times_left(state))])
            between = defaultdict(arb, {key: total for key, total in vector.items() if key not in states})
            for state in states:
                for key, chance in self.flow(state, time).items():
                    between[key] += vector[state] * chance
            vector = defaultdict(arb, {key: total for key, total in between.items() if not isinstance(key, State)})
            for key, weight in between.items():
                if isinstance(key, State):
                    self.book(vector, weight, self.plant.after(key, time))
            span -= time
        return vector

    def for_ever(self):
        """The totals over all time, which the discount keeps finite."""
        start = self.start()
        periods = [number(c, "every") for c in self.plant.checks if "every" in c and not stages(c)]
        if periods:
            cycle = Fraction(math.lcm(*(p.numerator for p in periods)), math.gcd(*(p.denominator for p in periods)))

            def row_of(state):
                row = self.advance({state: arb(1)}, cycle)
                row[state] -= 1
                return row

        keys, matrix = self.matrix(start, row_of if periods else self.generator_row)
        for index, key in enumerate(keys):
            if not isinstance(key, State):
                matrix[index, index] = -1
        totals = (-matrix.mid().transpose()).solve(arb_mat([[start.get(key, 0)] for key in keys]), algorithm="approx")
        return defaultdict(arb, zip(keys, totals.entries(), strict=True))


def cost_parts(vector, scale=1):
    parts = {
        key: total
        for key, total in vector.items()
        if isinstance(key, str) and key not in ("up", "down", "count") and " " not in key
    }
    return {name: plain(total * scale) for name, total in parts.items() if total != 0}


def plain(value):
    return 0.0 if abs(float(value)) < 1e-100 else math.inf if float(value) > 1e100 else float(value)


def starts(model):
    """Each way that `initial` and `prob` can fall, as a probability and a model without them."""
    ways = []
    for name, element in model.items():
        rest = {key: value for key, value in element.items() if key not in ("initial", "prob")}
        failed, never = rest | {"level": rest.get("phases", 1)}, rest | {"lambda": 0}
        chance = number(element, "initial" if "initial" in element else "prob", 1)
        if "initial" in element or ("prob" in element and "lambda" not in element):
            ways.append([(chance, name, failed), (1 - chance, name, rest)])
        else:
            ways.append([way for way in [(chance, name, rest), (1 - chance, name, never)] if way[0]])
    for way in product(*ways):
        yield float(math.prod(chance for chance, *_ in way)), {name: element for _, name, element in way}


def solve(model, time, *, long_run=True, most_states=120, kind=Plant):
    """Every metric by name, and the parts of the cost under "parts". Amounts of work have a space in their names."""
    found = defaultdict(float, parts=defaultdict(float))
    for chance, started in starts(model):
        from_start = solve_one_start(kind(started), time, long_run, most_states)
        for name, value in from_start.pop("parts").items():
            found["parts"][name] += chance * value
        for name, value in from_start.items():
            found[name] += chance * value
    return dict(found)


def solve_one_start(plant, time, long_run, most_states):
    time, discount = Fraction(time), number(plant.prices, "discount")
    first, whole = Run(plant, True, 0, most_states), Run(plant, False, 0, most_states)
    priced = Run(plant, False, discount, most_states) if discount else whole
    before, vector, costs = (run.advance(run.start(), time) for run in (first, whole, priced))
    down = [weight for key, weight in vector.items() if isinstance(key, State) and "down" in plant.earnings(key)]
    found = {
        "reliability": float(sum(weight for key, weight in before.items() if isinstance(key, State))),
        "unreliability": float(before["count"]),
        "availability": float(vector["up"] / precise(time)),
        "unavailability": float(vector["down"] / precise(time)),
        "point-unavailability": float(sum(down)),
        "failures": float(vector["count"]),
        "cost": sum(cost_parts(costs).values()),
        "failure-frequency": float(vector["count"] / precise(time)),
        "parts": cost_parts(costs),
    }
    found |= {key: plain(total) for key, total in vector.items() if isinstance(key, str) and " " in key}
    if long_run:
        before, vector = (Run(plant, stops, NEARLY_NOTHING, most_states).for_ever() for stops in (True, False))
        costs = priced.for_ever() if discount else vector
        found |= {
            "mttf": plain(before["up"] + before["down"]),
            "long-run-availability": plain(vector["up"] * precise(NEARLY_NOTHING)),
            "long-run-unavailability": plain(vector["down"] * precise(NEARLY_NOTHING)),
            "long-run-failure-frequency": plain(vector["count"] * precise(NEARLY_NOTHING)),
            "long-run-cost": sum(cost_parts(costs, precise(discount or NEARLY_NOTHING)).values()),
        }
    return found
