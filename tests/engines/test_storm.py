import json
import os
import signal
import threading
import time

import psutil
import pytest
import stormpy
from support import MODELS, THREE_PARTS, exactly, quietly, value

import fmt_storm_plugin as fmt


def check(model, formula):
    return stormpy.model_checking(model, formula).get_value(model.initial_states[0])


def test_storm_users_get_labels_rewards_and_properties():
    tree = fmt.loads(THREE_PARTS)
    jani, properties = fmt.to_storm(tree, times=[4])
    model = stormpy.build_model(jani)
    assert {"failed", "Unit", "Damper", "Look", "Clean"} <= model.labeling.get_labels()
    ours = fmt.analyze(tree, times=4, metrics="unreliability,availability,failures,cost,mttf,long-run-availability")
    expected = [row.value * (4 if row.metric == "availability" else 1) for row in ours]
    assert [check(model, each) for each in properties] == exactly(expected, 1e-5)


def test_a_free_parameter_is_a_constant():
    tree = fmt.loads(THREE_PARTS)
    jani, properties = fmt.to_storm(tree, free=["T_insp"], times=[4])
    jani, properties = stormpy.instantiate_constants(jani, {"T_insp": 0.25}, properties)
    expected = value(tree.bind(T_insp="3mo"), "unreliability", 4)
    assert check(stormpy.build_model(jani, properties[0]), properties[0]) == exactly(expected, 1e-5)


def test_the_network_has_an_automaton_per_event_timer_and_crew():
    names = [automaton["name"] for automaton in json.loads(fmt.export(fmt.loads(THREE_PARTS), "jani"))["automata"]]
    assert names == ["event_Damper", "event_Valve", "event_Motor", "timer_Look", "timer_Round", "crew_crew", "observer"]


def test_names_cannot_break_the_jani_model():
    names = ["failed", "cost", "a b", "a_b", "1", "__x", "{\\}", "泵", "init", "level_a_b", "true"]
    model = "toplevel T; T or " + " ".join(f'"{name}"' for name in names) + ";"
    model += "".join(f'"{name}" lambda=1 repair=1;' for name in names)
    assert value(model, "mttf", engine="storm") == exactly(1 / len(names))
    jani, _ = fmt.to_storm(quietly(model))
    assert len(stormpy.build_model(jani).labeling.get_labels()) == len(names) + 4  # T, failed, init, deadlock


def test_reliability_stops_exploring_at_the_top_event():
    tree = fmt.loads(THREE_PARTS)
    sizes = [fmt.analyze(tree, times=1, metrics=m, engine="storm")[0].method for m in ("reliability", "availability")]
    first, whole = (int(method.split(", ")[1].split()[0]) for method in sizes)
    assert (first, whole) == ((12 + 4 + 6 + 6) * 9, 36 * 9)


def test_the_calendar_is_declined():
    with pytest.raises(fmt.NoAnswerError, match=r"(?s)calendar.*--engine tensor"):
        value(THREE_PARTS, "reliability", engine="storm", timing="fixed")


def test_the_time_limit_ends_storm_and_later_calls_work():
    with pytest.raises(fmt.NoAnswerError, match="time limit of 1 s"):
        value(fmt.load(MODELS / "hvac.dft"), "reliability", 25, engine="storm", timeout=1)
    assert value("toplevel A; A mttf=2;", "mttf", engine="storm") == exactly(2)


def test_a_crash_of_storm_is_an_error():
    from fmt_storm_plugin.runtime import isolation

    value("toplevel A; A mttf=2;", "mttf", engine="storm")
    child = isolation._idle.child._process.pid
    timer = threading.Timer(1, os.kill, (child, signal.SIGSEGV))
    timer.start()
    with pytest.raises(fmt.NoAnswerError, match="crashed with signal 11"):
        value(fmt.load(MODELS / "hvac.dft"), "reliability", 25, engine="storm")
    timer.join()
    time.sleep(0.1)
    assert not psutil.pid_exists(child)
