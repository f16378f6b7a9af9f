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
from fmt_storm_plugin.engines.simulate.workspace import IDLE, RECORDS, workspace
from fmt_storm_plugin.jani.network import Network
from fmt_storm_plugin.jani.start import Start
from fmt_storm_plugin.semantics.compiling import compile_model
from fmt_storm_plugin.semantics.controller import Control, Controller
from fmt_storm_plugin.statespace.joint import JointFlow
from fmt_storm_plugin.statespace.space import LevelSpace
from fmt_storm_plugin.statespace.walk import Walk


def system_of(seed, timing, without=()):
    model = practised_model(seed, timing)
    model["Pair"]["kind"] = model["Pair"]["kind"].replace("pand", "and")
    model = {
        name: {k: v for k, v in element.items() if k not in ("discount", *without)} for name, element in model.items()
    }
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


def simulated_state(system, time, seed, controller):
    """Where a run is at this time; None if one of its fixed times began at a random moment."""
    model = lay_out(system, [time])
    work = workspace(model)
    simulate(model, work, seed, 0, np.empty((1, 1, len(RECORDS))))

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
    seen = Counter()
    for seed in range(150):
        system = system_of(seed, "fixed", without=("detect", "success"))
        if "fixed" not in system.timing and system.timing != "mixed":
            continue
        controller, components = Controller(system, [Fraction(1, 20)]), Start.__new__(Start)
        components._system, components.counts = system, Counter()
        for time in (Fraction(step, 4) for step in range(8, 20)):
            before, after = (simulated_state(system, t, seed, controller) for t in (time - Fraction(1, 10**9), time))
            if before and after:
                found = controller.pass_instant(int(time * controller.ticks_per_unit), dict([before]), components)
                assert found == dict([after]), (seed, time)
                seen.update(changes=before != after, waits=bool(after[0].waiting), several=len(after[0].jobs) > 1)
    assert min(seen.values()) >= 15, seen
