"""Exports in each of Storm's builders, with every property that they carry."""

import warnings

import oracle
import pytest
import stormpy
from random_trees import maintained_tree, practised_model
from support import exactly, hard, quietly

import fmt_storm_plugin as fmt

METRICS = "unreliability,availability,failures,cost,mttf,long-run-availability"
TREES = {
    "two parts": lambda: quietly(fmt.export(hard("symbolic_builder.dft"), "galileo") + "costs failure=1;"),
    **{f"maintained {n}": lambda n=n: quietly(maintained_tree(n, dynamic=("spare", "pand")[:n])) for n in range(3)},
    **{f"practised {n}": lambda n=n: quietly(oracle.text(practised_model(n, "erlang"))) for n in (0, 1)},
}


def sparse_value(model, formula):
    return stormpy.model_checking(model, formula).get_value(model.initial_states[0])


def symbolic_value(model, formula):
    found = stormpy.model_checking(model, formula, only_initial_states=True, engine=stormpy.Engine.HYBRID)
    return stormpy.filter_initial_states(found, model).get_min()


@pytest.mark.parametrize("name", TREES)
def test_both_builders_give_our_values(name):
    jani, properties = fmt.to_storm(tree := TREES[name](), times=[2])
    sparse = stormpy.build_model(jani, properties)
    symbolic = stormpy.build_symbolic_model(jani, properties)
    assert symbolic.nr_states == sparse.nr_states
    ours = [
        row.value * (2 if row.metric == "availability" else 1) for row in fmt.analyze(tree, times=2, metrics=METRICS)
    ]
    assert [sparse_value(sparse, each) for each in properties] == exactly(ours, 1e-4)
    assert [symbolic_value(symbolic, each) for each in properties] == exactly(ours, 1e-4)


def test_the_symbolic_builder_refuses_alarms_rather_than_misreading_them():
    jani, properties = fmt.to_storm(quietly("toplevel A; A lambda=1; R repair duration=1; C alarm do=R;"))
    with pytest.raises(Exception, match="assignment levels"):
        stormpy.build_symbolic_model(jani, properties)


def test_storm_checks_every_property_of_open_decisions():
    tree = hard("decide_random.dft")
    with pytest.warns(fmt.FmtWarning, match="no properties for uptime, failures and cost"):
        jani, properties = fmt.to_storm(tree, times=[2], decide="Look")
    model = stormpy.build_model(jani, properties)
    values = {each.get_name(): sparse_value(model, each) for each in properties}
    assert list(values) == ["unreliability_2", "mttf", "long_run_availability", "long_run_cost"]
    best = fmt.policy(tree, decide="Look", minimize="long-run-cost").results.value("long-run-cost")
    assert values["long_run_cost"] == exactly(best, 1e-4)
    with warnings.catch_warnings(action="error"):
        fmt.to_storm(tree, times=[0], decide="Look")
    symbolic = stormpy.build_symbolic_model(jani, properties)
    assert (symbolic.nr_states, symbolic.nr_transitions) == (model.nr_states, model.nr_transitions)
