"""Every engine against the oracle, on every feature that the registry lists for it."""

from collections import Counter
from dataclasses import replace
from functools import cache

import ageing_oracle
import logistics_oracle
import oracle
import pytest
from random_trees import (
    ageing_model,
    component_model,
    inspected_model,
    practised_model,
    supplied_model,
    unmaintained_model,
)
from support import quietly

import fmt_storm_plugin as fmt
from fmt_storm_plugin.analysis.solving import ask, times_of
from fmt_storm_plugin.engines import auto
from fmt_storm_plugin.engines.options import Options
from fmt_storm_plugin.engines.registry import BY_PHASE_TYPES, ENGINES
from fmt_storm_plugin.semantics.features import Feature

TIME = 3
ENOUGH = 3
GROUPS = [
    ["reliability", "unreliability"],
    ["availability", "unavailability", "failures", "cost"],
    ["point-unavailability"],
    ["mttf"],
    ["long-run-availability", "long-run-unavailability", "long-run-cost"],
]
# These are no metrics of the oracle's. `test_logistics.py` holds the workload to it, and `test_percentiles.py` the
# percentiles to closed forms.
ELSEWHERE = {Feature.WORKLOAD, Feature.PERCENTILE}
# Phases only come near a law. `test_phase_types.py` holds Storm to the laws' own results.
APPROXIMATED = {"storm": BY_PHASE_TYPES}
WITH_NEGATION = ["unavailability", "point-unavailability"]


def mission_case(share):
    """A pair, one of which has a probability that is no law of failure."""
    formula = f"<div><mul><float value='{share}'/><system-mission-time/></mul><float value='{2 * TIME}'/></div>"
    formula = f"<mul>{formula}{formula}</mul>"
    events = {"A": formula, "B": "<float value='0.3'/>"}
    text = (
        "<opsa-mef><define-fault-tree name='F'><define-gate name='Top'><or><basic-event name='A'/>"
        "<basic-event name='B'/></or></define-gate>"
        + "".join(f"<define-basic-event name='{name}'>{xml}</define-basic-event>" for name, xml in events.items())
        + "</define-fault-tree></opsa-mef>"
    )
    model = {"A": {"prob": (share / 2) ** 2}, "B": {"prob": "0.3"}, "Top": {"kind": "or", "of": ["A", "B"]}}
    return model, text, [["point-unavailability"]]


def tree_of(text):
    """Galileo has no negation, so a gate is turned into one afterwards."""
    tree = quietly(text.replace("Pair not", "Pair and"))
    if "Pair not" not in text:
        return tree
    return replace(tree, elements=tuple(replace(e, kind="not") if e.name == "Pair" else e for e in tree.elements))


def as_in_the_paper(model):
    """Without the forms of practice, which few engines list."""
    kept = ("kind", "of", "phases", "lambda", "threshold", "dorm", "rdep", "repair", "duration", "preempt", "timing")
    kept += ("sojourn", "every", "do", "when", "cost", "downtime", "failure")
    elements = {name: element for name, element in model.items() if element.get("kind") not in ("alarm", "crew")}
    return {name: {key: value for key, value in element.items() if key in kept} for name, element in elements.items()}


@cache
def cases(seeds=200):
    """Each is the oracle's model, the tree, and the groups of metrics to ask for."""
    found = [mission_case(share) for share in (0.25, 0.5, 1)]
    for seed in range(seeds):
        models = [practised_model(seed, timing) for timing in ("erlang", "fixed", "mixed")]
        models += [supplied_model(seed, "erlang"), component_model(seed)]
        for model in (
            *models,
            as_in_the_paper(models[0]),
            inspected_model(seed),
            unmaintained_model(seed),
            ageing_model(seed),
        ):
            negates = any(element.get("kind") == "not" for element in model.values())
            found.append((model, oracle.text(model), [WITH_NEGATION] if negates else GROUPS))
    return [(model, tree_of(text), groups) for model, text, groups in found]


@cache
def truth(case, seeds):
    """The oracle's values and their errors; none if the model is too large for it."""
    model = cases(seeds)[case][0]
    if "W" in model:
        return ageing_oracle.solve(model, TIME, long_run="Call" in model)
    elements = [each for each in model.values() if isinstance(each, dict)]
    has_random_jobs = any(each.get("timing", "").startswith("erlang") and "duration" in each for each in elements)
    if has_random_jobs and any(each.get("reset") and each.get("timing") == "fixed" for each in elements):
        return {}, {}  # the oracle keeps no calendar that starts again at a random moment
    try:
        if "timing" in model:
            return logistics_oracle.solve(model, TIME, most_states=45), Counter()
        return oracle.solve(model, TIME, most_states=45), Counter()
    except oracle.TooLargeError:
        return {}, {}


def question_for(engine, tree, metrics):
    return ask(tree, tuple(metrics), times_of(tree, TIME), Options(engine=engine.name))


def features_asked(engine, tree, metrics):
    """Those that the engine would be tested on; none if it doesn't list them all."""
    question = question_for(engine, tree, metrics)
    try:
        auto.require_support(engine, question)
    except fmt.NoAnswerError:
        return set()
    if question.model.dynamic and Feature.STORM_GATES in engine.features:
        return {Feature.STORM_GATES}
    used = set(question.features(as_storm_tree=False))
    return set() if used & APPROXIMATED.get(engine.name, set()) else used


def agrees(engine, case, metrics, seeds):
    """False if the oracle can't tell."""
    model, tree, _ = cases(seeds)[case]
    auto.estimate(engine, question_for(engine, tree, metrics))
    values, errors = truth(case, seeds)
    if not set(metrics) <= set(values):
        return False
    for row in fmt.analyze(tree, times=TIME, metrics=metrics, engine=engine.name, runs=20_000, timeout=30):
        expected, width = values[row.metric], 0 if row.low is None else row.high - row.low
        assert errors[row.metric] <= 1e-4 * expected + 1e-12, "the oracle itself is too rough"
        allowed = 1.2 * width + 1e-6 * expected + errors[row.metric] + 1e-14
        assert row.value == expected or abs(row.value - expected) <= allowed, (row, expected, oracle.text(model))
    return True


def agreements(engine, seeds=200):
    """In how many of the models of so many seeds each feature was answered, rightly, and why others were refused."""
    models, refusals, slow = Counter(), Counter(), set()
    for case, (_, tree, groups) in enumerate(cases(seeds)):
        answered = set()
        for metrics in groups:
            used = frozenset(features_asked(engine, tree, metrics))
            if all(models[feature] >= ENOUGH for feature in used) or (used, metrics[0]) in slow:
                continue
            try:
                answered |= used if agrees(engine, case, metrics, seeds) else set()
            except fmt.NoAnswerError as error:
                refusals[str(error)] += 1
                if "grids don't agree" in str(error) or "time limit" in str(error):
                    slow.add((used, metrics[0]))  # its like would take as long to be refused
        models.update(answered)
    return models, refusals


@pytest.mark.slow
def test_every_engine_against_the_oracle_on_the_first_models():
    """In one test, so that the oracle solves each model once."""
    for engine in ENGINES.values():
        models, refusals = agreements(engine, 3)
        assert len(models) >= len(engine.features) / 3, (engine.name, refusals.most_common(5))


@pytest.mark.long
@pytest.mark.parametrize("engine", ENGINES.values(), ids=lambda engine: engine.name)
def test_every_feature_that_an_engine_lists(engine):
    """Each must have been answered, and rightly, in several models."""
    models, refusals = agreements(engine)
    listed = engine.features - ELSEWHERE - APPROXIMATED.get(engine.name, set())
    untested = {feature.name: models[feature] for feature in listed if models[feature] < ENOUGH}
    assert not untested, f"{untested} after {refusals.total()} refusals: {refusals.most_common(5)}"
