"""JANI and the compiled simulator restate the controller. Each is held to it step by step."""

import json
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import oracle
import pytest
import stormpy
from random_trees import practised_model
from support import exactly, quietly

from fmt_storm_plugin.common.progress import Progress
from fmt_storm_plugin.engines.simulate.kernel import simulate
from fmt_storm_plugin.engines.simulate.layout import lay_out
from fmt_storm_plugin.engines.simulate.records import CHECK_CLOCK, EVENT_CLOCK
from fmt_storm_plugin.engines.simulate.workspace import IDLE, RECORDS, workspace
from fmt_storm_plugin.jani.network import Network
from fmt_storm_plugin.semantics.compiling import compile_model
from fmt_storm_plugin.semantics.controller import Components, Control, Controller
from fmt_storm_plugin.statespace.joint import JointFlow
from fmt_storm_plugin.statespace.space import LevelSpace
from fmt_storm_plugin.statespace.walk import Walk


def system_of(seed, timing):
    model = practised_model(seed, timing)
    model["Pair"]["kind"] = model["Pair"]["kind"].replace("pand", "and")
    model = {name: {k: v for k, v in element.items() if k != "discount"} for name, element in model.items()}
    return compile_model(quietly(oracle.text(model))).system


def by_the_controller(system):
    """For each state, as levels, timers and jobs: the rate to each other state."""
    space, controller = LevelSpace(system, until_failure=False), Controller(system)
    flow = JointFlow(space, controller, [], 0.0, Progress())
    chain, _ = flow.chain(flow.vector(Walk(space, controller, flow, 2**40, Progress()).begin({})))
    levels = [space.flat(space.level(event), int) for event in range(len(system.events))]
    names = {
        numbers[place]: (tuple(each[place] for each in levels), control.timers, control.jobs)
        for control, numbers in flow._numbers.items()
        for place in np.flatnonzero(numbers)
    }
    rates = chain.rates.toarray()
    return {names[s]: {names[t]: rates[s, t] for t in names if rates[s, t]} for s in names}


@pytest.mark.parametrize("seed", range(40))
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
        return tuple(values[level] for level in network._gates.levels), timers, jobs

    names = [name(state) for state in range(model.nr_states)]
    assert set(names) == set(expected)
    for state, own in enumerate(names):
        rates = defaultdict(float)
        for entry in model.transition_matrix.get_row(state):
            rates[names[entry.column]] += entry.value
        assert {target: rate for target, rate in rates.items() if target != own and rate} == exactly(expected[own])


class Levels(Components):
    """A mass is a `Counter` of the probability of each tuple of levels."""

    def __init__(self, system):
        self.system = system

    def notice(self, check, mass):
        own, noticed, missed = self.system.checks[check], Counter(), Counter()
        for levels, chance in mass.items():
            seen = sum(c.shows(self.system.events[c.event].phases)[levels[c.event]] for c in own.conditions)
            missed[levels] = chance * (1 - own.detect.exact) ** seen
            noticed[levels] = chance - missed[levels]
        return +noticed or None, +missed or None

    def count(self, check, mass):
        pass

    def end(self, action, mass):
        own = self.system.actions[action]
        for effect in own.effects:
            after, before, mass = effect.after(self.system.events[effect.event].phases), mass, Counter()
            for levels, chance in before.items():
                mass[oracle.put(levels, effect.event, after[levels[effect.event]])] += chance * own.success.exact
                mass[levels] += chance * (1 - own.success.exact)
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


def on_the_calendar(system, time, seed, controller):
    """Where a run is at this time; None if one of its fixed times began at a random moment."""
    model, work = run_until(system, time, seed)

    def tick(clock):
        end = float(work.times[work.clocks[clock]["place"]]) * controller.ticks_per_unit
        return round(end) if work.clocks[clock]["origin"] == 0 else None

    jobs = [(a, 0 if system.actions[a].duration.stages else tick(h)) for a, h in enumerate(work.slot_of) if h != IDLE]
    timers = tuple(tick(model.checks[i]["clock"]) if check.reset_by else 0 for i, check in enumerate(system.checks))
    waiting = frozenset(i for i, check in enumerate(system.checks) if check.period and int(work.due[0]) >> i & 1)
    if None in (*timers, *dict(jobs).values()):
        return None
    return Control(timers, tuple(jobs), waiting), tuple(work.levels.tolist())


@pytest.mark.slow
def test_every_instant_of_the_simulator():
    tally = Tally()
    for seed in range(200):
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
    tally.close()


def in_last_stages(system, work):
    """The simulator draws an Erlang time as a whole, so each clock is taken to be in its last stage."""
    timers = tuple(check.period.stages if check.period else 0 for check in system.checks)
    jobs = ((a, system.actions[a].duration.stages - 1) for a, slot in enumerate(work.slot_of) if slot != IDLE)
    return Control(tuple(max(stages - 1, 0) for stages in timers), tuple(jobs))


def controllers_step(system, controller, clock, work, control):
    """What the controller does when this clock of the simulator is due."""
    levels, owner = Counter([tuple(work.levels.tolist())]), int(clock["owner"])
    if clock["kind"] == EVENT_CLOCK:
        (before,) = levels
        level = (before[owner] + 1) % (system.events[owner].phases + 1)
        return controller.settle({control: Counter([oracle.put(before, owner, level)])}, Levels(system), None)
    for step in controller.steps(control):
        if step.check == owner if clock["kind"] == CHECK_CLOCK else step.ends == work.clocks[work.heap[0]]["job"]:
            return controller.take(step, levels, Levels(system))
    return {control: levels}


@pytest.mark.slow
def test_every_step_of_the_simulator_under_erlang_timing():
    tally = Tally()
    for seed in range(120):
        system = system_of(seed, "erlang")
        controller, (model, work) = Controller(system), run_until(system, Fraction(0), seed)
        for _ in range(25):
            if (time := float(work.times[0])) == np.inf:
                break
            control, clock = in_last_stages(system, work), model.clocks[work.heap[0]]
            found = defaultdict(Counter)
            for after, mass in controllers_step(system, controller, clock, work, control).items():
                found[after.running] += mass
            model, work = run_until(system, Fraction(time), seed)
            running = in_last_stages(system, work).running
            tally.judge(found, (running, tuple(work.levels.tolist())), (seed, time))
            tally.update(changes=running != control.running, several=len(running) > 1)
    tally.close()
