"""Delays, stocks, visits, opportunities, named prices and shared spares, mixed at random: each engine on its own."""

from collections import Counter

import logistics_oracle
import oracle
import pytest
import stormpy
from random_trees import LOGISTICS, logistics_in, supplied_model
from support import EVERY_METRIC, EVERY_TIMED, assert_covered, assert_equal, exactly, quietly

import fmt_storm_plugin as fmt

pytestmark = pytest.mark.slow
AMOUNTS = ("jobs", "working_time", "callouts", "parts_used", "waiting_time")


def models_per_form(timing, seeds, compare, metrics=EVERY_TIMED):
    """`compare` gets each model with tensor's results. Refusals count for no form."""
    counts = Counter()
    for seed in seeds:
        model = supplied_model(seed, timing)
        tree = quietly(oracle.text(model))
        try:
            compare(
                model, tree, fmt.analyze(tree, times=[0, 3], metrics=metrics, engine="tensor", workload=True, timeout=5)
            )
        except (fmt.NoAnswerError, oracle.TooLargeError):
            continue
        except AssertionError as error:
            error.add_note(f"seed {seed}:\n{oracle.text(model)}")
            raise
        counts.update(logistics_in(model))
    return {form: counts[form] for form in LOGISTICS}


def work_in(results):
    rows = results.workload.rows
    own = (
        (f"{key} {row['name']}", row[key])
        for row in rows
        for key in AMOUNTS
        if (key, row["kind"]) != ("working_time", "crew")
    )
    return {name: amount for name, amount in own if amount}


@pytest.mark.parametrize("timing", ["erlang", "fixed"])
def test_tensor_and_the_oracle(timing):
    metrics = EVERY_METRIC if timing == "erlang" else EVERY_TIMED

    def compare(model, _, exact):
        truth = logistics_oracle.solve(model, 3, most_states=50, long_run=timing == "erlang")
        assert {metric: exact.value(metric, 3) for metric in metrics} == exactly({m: truth[m] for m in metrics})
        parts = exact.get("cost", 3).parts
        assert parts == pytest.approx(dict.fromkeys(parts, 0) | {k: v for k, v in truth["parts"].items() if v})
        assert work_in(exact) == pytest.approx({key: value for key, value in truth.items() if " " in key and value})

    assert min(models_per_form(timing, range(70), compare, metrics).values()) >= 2


@pytest.mark.parametrize("engine", ["storm", "independent"])
def test_tensor_and_another_exact_engine(engine):
    metrics = EVERY_METRIC if engine == "storm" else EVERY_TIMED[2:]

    def compare(_, tree, exact):
        found = fmt.analyze(tree, times=[0, 3], metrics=metrics, engine=engine, workload=True)
        assert_equal(found, exact)
        assert work_in(found) == pytest.approx(work_in(exact))

    assert min(models_per_form("erlang", range(50), compare, metrics).values()) >= 3


def test_tensor_and_storm_on_the_exported_file():
    def compare(model, tree, exact):
        if any("level" in element for element in model.values()):
            raise oracle.TooLargeError  # a file has no place for what is charged at time 0
        jani, _ = stormpy.parse_jani_model_from_string(fmt.export(tree, "jani"))
        chain = stormpy.build_model(jani)
        asked = {
            "cost": 'R{"cost"}=? [C<=3]',
            "failures": 'R{"failures"}=? [C<=3]',
            "unreliability": 'P=? [F<=3 "failed"]',
        }
        for metric, text in asked.items():
            found = stormpy.model_checking(chain, stormpy.parse_property(text)).get_value(chain.initial_states[0])
            assert found == pytest.approx(exact.value(metric, 3), rel=1e-5)

    assert min(models_per_form("erlang", range(100, 150), compare).values()) >= 2


@pytest.mark.parametrize("timing", ["erlang", "fixed"])
def test_tensor_and_the_simulator(timing):
    def compare(_, tree, exact):
        simulated = fmt.analyze(tree, times=[0, 3], metrics=EVERY_TIMED, engine="simulate", runs=20_000, workload=True)
        assert_covered(simulated, exact)
        own, other = simulated.get("cost", 3), exact.get("cost", 3)
        assert own.parts == pytest.approx(other.parts, abs=2 * (own.high - own.low))
        work = work_in(exact)
        assert dict.fromkeys(work, 0) | work_in(simulated) == pytest.approx(work, rel=0.03, abs=0.03)

    assert min(models_per_form(timing, range(70), compare).values()) >= 5
