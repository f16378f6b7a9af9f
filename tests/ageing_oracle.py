"""The oracle for events with lifetimes: time passes in small steps, and the results are extrapolated to a step of 0.

An event has `scale` and `shape`, or `mean` and `stddev`. Every time in the model must be a multiple of the first step.
The distributions are SciPy's.
"""

import math
import re
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
from logistics_oracle import SuppliedPlant
from oracle import number, put
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

STEPS = [Fraction(1, 4 * parts) for parts in (2, 3, 4, 6, 8, 12)]
NEARLY_NOTHING = 1e-8


def has_lifetime(element):
    return "shape" in element or "stddev" in element


@cache
def survival(law, age):
    given = {key: float(Fraction(value)) for key, value in law}
    if "shape" in given:
        return stats.weibull_min.sf(float(age), given["shape"], scale=given["scale"])
    return stats.lognorm.sf(float(age), given["stddev"], scale=math.exp(given["mean"]))


class AgeingPlant(SuppliedPlant):
    """Within its warning, an event's age is minus the time that it has left. A life that has just begun is marked by
    a signal of its event's name. After the ages come those at which an action last left each event.

    A duration may be uniform, and an opportunity may have `older` as its whole condition.
    """

    def __init__(self, model, step):
        super().__init__(model)
        for action in self.actions:
            if ends := re.fullmatch(r"uniform\(low=(.*), high=(.*)\)", action.get("duration", "")):
                action |= {"shortest": ends[1], "duration": ends[2]}
        for check in self.checks:
            check.setdefault("when", f"older {check.get('older')}")
        self.step, keys = step, ("scale", "shape", "mean", "stddev")
        self.laws = {
            index: tuple((key, model[event][key]) for key in keys if key in model[event])
            for index, event in enumerate(self.events)
            if has_lifetime(model[event])
        }

    def meets(self, state, event, conditions):
        if conditions.startswith("older "):
            return state.ages[self.events.index(event)] >= Fraction(conditions.split()[1])
        return super().meets(state, event, conditions)

    def begin_job(self, state, index, victim=None):
        found, action = super().begin_job(state, index, victim), self.actions[index]
        if "shortest" not in action:
            return found
        ((_, after, charges),) = found
        count = int((number(action, "duration") - number(action, "shortest")) / self.step)
        lengths = (number(action, "duration") - k * self.step for k in range(count))
        return [(Fraction(1, count), after._replace(jobs=put(after.jobs, index, left)), charges) for left in lengths]

    def phases(self, event):
        return 2 if "pf" in self.model[event] else super().phases(event)

    def start(self):
        ages = tuple(number(self.model[event], "age") for event in self.events)
        return super().start()._replace(ages=ages * 2, signals=frozenset(self.laws))

    def speed(self, state, event):
        index, warning = self.events.index(event), number(self.model[event], "pf")
        if index not in self.laws:
            return super().speed(state, event)
        if state.levels[index]:
            return 0
        age = state.ages[index] + warning
        return (1 - survival(self.laws[index], age + self.step) / survival(self.laws[index], age)) / self.step

    def end(self, state, index):
        action, ages, born = self.actions[index], list(state.ages), set()
        for place in self.laws:
            event = self.events[place]
            if event in action["of"] and (action["kind"] != "repair" or self.failed(state, event)):
                old = ages[place + len(self.events)] if "keep_new" in action else 0
                ages[place] = old + (ages[place] - old) * number(action, "keep_new", action.get("keep", 0))
                ages[place + len(self.events)] = ages[place] if "keep_new" in action else 0
                born.add(place)
        for chance, after, charges in super().end(state, index):
            yield chance, after._replace(ages=tuple(ages), signals=after.signals | born), charges

    def births(self, state):
        """A new life may end within its warning."""
        found = [(1, state._replace(signals=frozenset()))]
        for index in state.signals:
            law, age = self.laws[index], state.ages[index]
            ends = [self.step * k for k in range(int(number(self.model[self.events[index]], "pf") / self.step) + 1)]
            left = [survival(law, age + end) / survival(law, age) for end in ends]
            warned = [
                (
                    chance * (left[k - 1] - left[k]),
                    old._replace(levels=put(old.levels, index, 1), ages=put(old.ages, index, -ends[k])),
                )
                for k in range(1, len(ends))
                for chance, old in found
            ]
            found = [(chance * left[-1], old) for chance, old in found] + warned
        return found

    def older(self, state):
        """The outcome of one more step of age."""
        charges = ()
        for index in self.laws:
            event, age = self.events[index], state.ages[index]
            if self.failed(state, event):
                continue
            if state.levels[index] and age >= 0:
                age = -number(self.model[event], "pf")
            before, state = state, state._replace(ages=put(state.ages, index, age + self.step))
            if age == -self.step:
                state = self.with_levels(state, put(state.levels, index, 2))
                if self.failed(state, "Top") and not self.failed(before, "Top"):
                    charges += (("count", 1), ("failures", number(self.prices, "failure")))
        return state, charges

    def one_step(self, state):
        """At most one random thing happens in it."""
        for weight, born in self.births(state):
            moves = [(rate * self.step, after, charges) for rate, after, charges in self.moves(born)]
            for chance, moved, charges in [*moves, (1 - sum(move[0] for move in moves), born, ())]:
                aged, more = self.older(moved)
                for share, after, last in self.after(aged, self.step):
                    yield float(weight * chance * share), after, charges + more + last


def chain(plant, steps, most_states):
    """The states that so many steps reach, their matrices with and without a stop at failure, and what each earns.
    Also whether no further state can be reached."""
    places, entries, totals = {plant.start(): 0}, [], defaultdict(lambda: defaultdict(float))
    front = list(places)
    while front and (steps > 0 or len(places) < most_states):
        steps, current, front = steps - 1, front, []
        for state in current:
            for name, amount in plant.earnings(state).items():
                totals[name if name in ("up", "down") or " " in name else "cost"][places[state]] += float(
                    amount * plant.step
                )
            for chance, after, charges in plant.one_step(state):
                if after not in places:
                    places[after] = len(places)
                    front.append(after)
                is_fatal = ("count", 1) in charges
                entries.append((places[state], places[after], chance, chance * (not is_fatal)))
                totals["lost"][places[state]] += chance * is_fatal
                for name, amount in charges:
                    totals[name if name == "count" or " " in name else "cost"][places[state]] += chance * float(amount)
    rows, columns, *chances = zip(*entries, strict=True)
    matrices = [sparse.csr_array((each, (columns, rows)), shape=(len(places),) * 2) for each in chances]
    earned = {
        name: np.array([totals[name][i] for i in range(len(places))])
        for name in ("up", "down", "count", "cost", "lost")
    }
    earned["is down"] = np.array([float("down" in plant.earnings(state)) for state in places])
    return matrices, earned, not front


def in_steps(model, time, step, long_run):
    plant, count = AgeingPlant(model, step), int(time / step)
    (whole, first), earned, is_closed = chain(plant, count, 3_000 * long_run)
    discount, start = float(number(plant.prices, "discount")), np.eye(1, whole.shape[0])[0]
    now, before, found = start, start, defaultdict(float)
    for done in range(count):
        found["availability"] += now @ earned["up"] / float(time)
        found["unavailability"] += now @ earned["down"] / float(time)
        found["failures"] += now @ earned["count"]
        found["cost"] += now @ earned["cost"] * math.exp(-discount * done * step)
        found["unreliability"] += before @ earned["lost"]
        now, before = whole @ now, first @ before
    found |= {"reliability": before.sum(), "point-unavailability": now @ earned["is down"]}
    if long_run and is_closed:

        def visits(matrix, rate):
            return spsolve(sparse.eye_array(len(start), format="csc") - math.exp(-rate * step) * matrix.tocsc(), start)

        shares = visits(whole, NEARLY_NOTHING)
        shares /= shares.sum() * float(step)
        found["mttf"] = visits(first, 0).sum() * float(step)
        found |= {"long-run-availability": shares @ earned["up"], "long-run-unavailability": shares @ earned["down"]}
        found["long-run-cost"] = (discount * visits(whole, discount) if discount else shares) @ earned["cost"]
    return found


def solve(model, time, *, long_run=False):
    """Each metric's value, and the estimated error of that."""
    results = [in_steps(model, Fraction(time), step, long_run) for step in STEPS]
    steps, values, errors = np.array(STEPS, float), {}, {}
    for metric in results[-1]:
        found = np.array([result[metric] for result in results])
        best, rougher = (np.polyfit(steps[skip:], found[skip:], len(steps) - 1 - skip)[-1] for skip in (0, 1))
        values[metric], errors[metric] = best, abs(best - rougher)
    return values, errors
