"""JANI and the compiled simulator restate the controller. Each is held to it step by step."""

import json
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import oracle
import pytest
import stormpy
from random_trees import practised_model, supplied_model
from support import exactly, quietly

from fmt_storm_plugin.common.progress import Progress
from fmt_storm_plugin.engines.simulate.kernel import simulate
from fmt_storm_plugin.engines.simulate.layout import lay_out
from fmt_storm_plugin.engines.simulate.records import CHECK_CLOCK, DELAY_CLOCK, EVENT_CLOCK, JOB_CLOCK, ORDER_CLOCK
from fmt_storm_plugin.engines.simulate.workspace import FOR_DELAY, FOR_PART, IDLE, RECORDS, workspace
from fmt_storm_plugin.jani.network import Network
from fmt_storm_plugin.semantics.compiling import compile_model
from fmt_storm_plugin.semantics.control import Call, Control, Shelf
from fmt_storm_plugin.semantics.controller import Components, Controller
from fmt_storm_plugin.statespace.joint import JointFlow
from fmt_storm_plugin.statespace.process import Process
from fmt_storm_plugin.statespace.walk import Walk


def system_of(seed, timing):
    """Every second model has called jobs, stocks and opportunities."""
    if seed % 2:
        model = supplied_model(seed, timing)
    else:
        model = practised_model(seed // 2, timing)
        model["Pair"]["kind"] = model["Pair"]["kind"].replace("pand", "and")
    model = {name: {k: v for k, v in element.items() if k != "discount"} for name, element in model.items()}
    if "G" in model:  # the bits of shared spares are not the controller's
        model["G"]["kind"] = model["H"]["kind"] = "and"
    return compile_model(quietly(oracle.text(model))).system


def by_the_controller(system):
    """For each state, as its levels and its control: the rate to each other state."""
    process = Process(system)
    space, flow = process.space, JointFlow(process, [], 0.0, Progress())
    chain, _ = flow.chain.written_out(flow.chain.vector(Walk(process, flow, 2**40, Progress()).begin({})))
    levels = [space.flat(space.level(event), int) for event in range(len(system.events))]
    names = {
        numbers[place]: (tuple(each[place] for each in levels), control)
        for control, numbers in flow.chain._numbers.items()
        for place in np.flatnonzero(numbers)
    }
    rates = chain.rates.toarray()
    return {names[s]: {names[t]: rates[s, t] for t in names if rates[s, t]} for s in names}


@pytest.mark.parametrize("seed", range(80))
def test_every_transition_of_the_jani_model(seed):
    system = system_of(seed, "erlang")
    network, expected = Network(system), by_the_controller(system)
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations(True)
    model = stormpy.build_model(stormpy.parse_jani_model_from_string(json.dumps(network.model))[0], options=options)

    def name(state):
        values = json.loads(str(model.state_valuations.to_json(state)))
        timers = tuple(values.get(network._timers.get(check), 0) for check in range(len(system.checks)))
        jobs = tuple((action, values[job] - 1) for action, job in network._gates.jobs.items() if values[job])
        supply = network._rules.supply
        waiting = frozenset(check for check, due in network._rules.due.items() if values[due])
        calls = tuple(
            Call(
                a,
                None if values[call] == supply._passed(a) else values[call] - 1,
                bool(values.get(supply.claims.get(a))),
            )
            for a, call in supply.calls.items()
            if values[call]
        )
        shelves = tuple(
            Shelf(values[on_hand], tuple(stage for stage, count in enumerate(orders) for _ in range(values[count])))
            for on_hand, orders in zip(supply.on_hand, supply.orders, strict=True)
        )
        return tuple(values[level] for level in network._gates.levels), Control(timers, jobs, waiting, calls, shelves)

    names = [name(state) for state in range(model.nr_states)]
    assert set(names) == set(expected)
    for state, source in enumerate(names):
        rates = defaultdict(float)
        for entry in model.transition_matrix.get_row(state):
            rates[names[entry.column]] += entry.value
        assert {target: rate for target, rate in rates.items() if target != source and rate} == exactly(
            expected[source]
        )


class Levels(Components):
    """A mass is a `Counter` of the probability of each tuple of levels."""

    def __init__(self, system):
        self.system = system

    def notice(self, check, mass):
        happening, noticed, missed = self.system.checks[check], Counter(), Counter()
        for levels, chance in mass.items():
            seen = sum(c.shows(self.system.events[c.event].phases)[levels[c.event]] for c in happening.conditions)
            sound = len(happening.conditions) - seen
            missed[levels] = chance * (1 - happening.detect.exact) ** seen * (1 - happening.false_alarm.exact) ** sound
            noticed[levels] = chance - missed[levels]
        return +noticed or None, +missed or None

    def count(self, check, mass):
        pass

    def book(self, quantity, mass):
        pass

    def end(self, action, mass):
        ending = self.system.actions[action]
        for effect in ending.effects:
            after, before, mass = effect.after(self.system.events[effect.event].phases), mass, Counter()
            for levels, chance in before.items():
                mass[oracle.put(levels, effect.event, after[levels[effect.event]])] += chance * ending.success.exact
                mass[levels] += chance * (1 - ending.success.exact)
        return +mass


class Tally(Counter):
    """Holds each outcome of the simulator to the controller's: it must be possible, and about as frequent."""

    def judge(self, branches, outcome, where):
        chances = {(control, levels): p for control, mass in branches.items() for levels, p in mass.items()}
        assert outcome in chances, where
        likeliest, chance = max(chances.items(), key=lambda item: item[1])
        self.update(random=chance < 1, excess=(outcome == likeliest) - chance, variance=chance * (1 - chance))

    def close(self):
        assert self.pop("excess") ** 2 < 16 * self.pop("variance")
        assert min(self.values()) >= 15, self


def run_until(system, time, seed):
    model = lay_out(system, [time])
    work = workspace(model)
    simulate(model, work, seed, 0, np.empty((1, 1, len(RECORDS))))
    return model, work


def waiting_in(system, model, work, progress_of):
    """The checks that are due, the calls and the shelves. `progress_of` gives a clock's stage or tick."""
    waiting = frozenset(i for i, check in enumerate(system.checks) if not check.is_alarm and int(work.due[0]) >> i & 1)
    calls, shelves = [], []
    for index in np.flatnonzero(work.calls).tolist():
        waits, clock = work.calls[index], model.actions[index]["delay_clock"]
        delay = progress_of(clock, system.actions[index].delay) if waits & FOR_DELAY else None
        calls.append(Call(index, delay, bool(waits & FOR_PART)))
    for index, stock in enumerate(system.stocks):
        slots = np.flatnonzero((model.clocks["kind"] == ORDER_CLOCK) & (model.clocks["owner"] == index))
        orders = [progress_of(slot, stock.lead) for slot in slots if work.times[work.clocks[slot]["place"]] < np.inf]
        shelves.append(Shelf(int(work.shelves[index]["on_hand"]), tuple(sorted(orders))))
    return waiting, tuple(calls), tuple(shelves)


def on_the_calendar(system, time, seed, controller):
    """Where a run is at this time; None if one of its fixed times began at a random moment."""
    model, work = run_until(system, time, seed)

    def tick(clock):
        end = float(work.times[work.clocks[clock]["place"]]) * controller.ticks_per_unit
        return round(end) if work.clocks[clock]["origin"] == 0 else None

    jobs = [(a, 0 if system.actions[a].duration.stages else tick(h)) for a, h in enumerate(work.slot_of) if h != IDLE]
    timers = tuple(tick(model.checks[i]["clock"]) if check.reset_by else 0 for i, check in enumerate(system.checks))
    if None in (*timers, *dict(jobs).values()):
        return None
    return Control(timers, tuple(jobs), *waiting_in(system, model, work, lambda clock, _: tick(clock))), tuple(
        work.levels.tolist()
    )


@pytest.mark.slow
def test_every_instant_of_the_simulator():
    tally = Tally()
    for seed in range(300):
        system = system_of(seed, "fixed")
        if system.timing not in ("fixed", "mixed"):
            continue
        controller = Controller(system, [Fraction(1, 20)])
        for time in (Fraction(step, 4) for step in range(8, 20)):
            before, after = (on_the_calendar(system, t, seed, controller) for t in (time - Fraction(1, 10**9), time))
            if before and after:
                now, start = int(time * controller.ticks_per_unit), {before[0]: Counter([before[1]])}
                tally.judge(controller.pass_instant(now, start, Levels(system)), after, (seed, time))
                tally.update(changes=before != after, waits=bool(after[0].waiting), several=len(after[0].jobs) > 1)
                tally.update(called=before[0].calls != after[0].calls, stocked=before[0].shelves != after[0].shelves)
    tally.close()


def in_last_stages(system, model, work):
    """The simulator draws an Erlang time as a whole, so each clock is taken to be in its last stage."""
    timers = tuple(check.period.stages if check.period else 0 for check in system.checks)
    jobs = ((a, system.actions[a].duration.stages - 1) for a, slot in enumerate(work.slot_of) if slot != IDLE)
    return Control(
        tuple(max(stages - 1, 0) for stages in timers),
        tuple(jobs),
        *waiting_in(system, model, work, lambda _, delay: delay.stages - 1),
    )


def without_stages(control):
    calls = tuple((call.action, call.delay is None, call.lacks_part) for call in control.calls)
    return control.running, control.waiting, calls, tuple((on_hand, len(orders)) for on_hand, orders in control.shelves)


def controllers_step(system, controller, clock, work, control):
    """What the controller does when this clock of the simulator is due."""
    levels, owner = Counter([tuple(work.levels.tolist())]), int(clock["owner"])
    if clock["kind"] == EVENT_CLOCK:
        (before,) = levels
        level = (before[owner] + 1) % (system.events[owner].phases + 1)
        return controller.settle({control: Counter([oracle.put(before, owner, level)])}, Levels(system), None)
    for step in controller.steps(control):
        is_meant = {
            CHECK_CLOCK: step.check == owner,
            JOB_CLOCK: step.ends == work.clocks[work.heap[0]]["job"],
            DELAY_CLOCK: any(call.action == owner for call in set(control.calls) - set(step.control.calls)),
            ORDER_CLOCK: step.control.shelves != control.shelves,
        }
        if is_meant[clock["kind"]]:
            return controller.take(step, levels, Levels(system))
    return {control: levels}


@pytest.mark.slow
def test_every_step_of_the_simulator_under_erlang_timing():
    tally = Tally()
    for seed in range(200):
        system = system_of(seed, "erlang")
        controller, (model, work) = Controller(system), run_until(system, Fraction(0), seed)
        for _ in range(25):
            if (time := float(work.times[0])) == np.inf:
                break
            control, clock = in_last_stages(system, model, work), model.clocks[work.heap[0]]
            found = defaultdict(Counter)
            for after, mass in controllers_step(system, controller, clock, work, control).items():
                found[without_stages(after)] += mass
            model, work = run_until(system, Fraction(time), seed)
            after = in_last_stages(system, model, work)
            tally.judge(found, (without_stages(after), tuple(work.levels.tolist())), (seed, time))
            tally.update(
                changes=after.running != control.running, several=len(after.running) > 1, waits=bool(after.waiting)
            )
            tally.update(called=after.calls != control.calls, stocked=after.shelves != control.shelves)
    tally.close()
