"""Checks that notice what isn't there. The oracle's random models have them too."""

import pytest
from support import ROOT, assert_covered, assert_equal, exactly, quietly, value

import fmt_storm_plugin as fmt

TWO = fmt.load(ROOT / "tests" / "data" / "hidden_two.dft")


@pytest.mark.parametrize(
    ("name", "time", "cost"), [("one", 10.25, 5059.789751733848), ("two", 5.25, 4186.564729701116)]
)
def test_the_cost_of_imperfect_inspections(name, time, cost):
    tree = fmt.load(ROOT / "tests" / "data" / f"hidden_{name}.dft")
    exact = fmt.analyze(tree, times=time, metrics="cost")
    assert exact.value("cost") == exactly(cost)
    assert_covered(fmt.analyze(tree, times=time, metrics="cost", engine="simulate", runs=40_000), exact)


def test_storm_agrees_under_erlang_timing():
    asked = {"times": 5.25, "metrics": "cost,unavailability", "timing": "erlang2"}
    assert_equal(*(fmt.analyze(TWO, engine=engine, **asked) for engine in ("storm", "tensor")))


@pytest.mark.parametrize("engine", ["tensor", "lowrank", "ageing", "independent", "storm"])
def test_targets_that_can_never_meet_the_condition_raise_false_alarms(engine):
    model = """timing erlang1; toplevel T; T or A B; A lambda=1; B lambda=1;
        R replace cost=1; I inspection every=0.5 false_alarm=0.1 do=R;"""
    assert value(model, "cost", 3, engine=engine) == exactly(6 * (1 - 0.9**2))


@pytest.mark.parametrize("engine", ["renewal", "ageing"])
def test_a_false_alarm_renews_a_part_that_ages(engine):
    model = "timing fixed; toplevel A; A scale=2 shape=3; R replace cost=1; I periodic every=1 do=R {};"
    by_chance, always = (model.format(each) for each in ("when=failed false_alarm=1", "when=always"))
    assert value(by_chance, "unavailability", 3.5, engine=engine) == exactly(value(always, "unavailability", 3.5))


def test_only_looks_at_the_true_level():
    model = "timing fixed; toplevel A; A lambda=1e-9; R replace only=failed cost_each=1e9 cost=1;"
    tree = quietly(model + "I periodic every=1 when=failed false_alarm=0.25 do=R;")
    assert value(tree, "cost") == exactly(0.25 + 1)
