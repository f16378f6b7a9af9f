"""Delays, stocks, visits, opportunities, named prices and shared spares, mixed at random: each engine on its own."""

from collections import Counter

import logistics_oracle
import oracle
import pytest
import stormpy
from random_trees import LOGISTICS, logistics_in, supplied_model
from support import (
    EVERY_METRIC,
    EVERY_TIMED,
    TIMED,
    assert_covered,
    assert_equal,
    exactly,
    quietly,
    run_json,
    share_and_whole,
)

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
    amounts = (
        (f"{key} {row['name']}", row[key])
        for row in rows
        for key in AMOUNTS
        if (key, row["kind"]) != ("working_time", "crew")
    )
    return {name: amount for name, amount in amounts if amount}


@pytest.mark.parametrize("timing", ["erlang", "fixed"])
@share_and_whole("seeds each", (14, 0), (70, 2))
def test_tensor_and_the_oracle(seeds, each, timing):
    metrics = EVERY_METRIC if timing == "erlang" else EVERY_TIMED

    def compare(model, _, exact):
        truth = logistics_oracle.solve(model, 3, most_states=50, long_run=timing == "erlang")
        assert {metric: exact.value(metric, 3) for metric in metrics} == exactly({m: truth[m] for m in metrics})
        parts = exact.get("cost", 3).parts
        assert parts == pytest.approx(dict.fromkeys(parts, 0) | {k: v for k, v in truth["parts"].items() if v})
        assert work_in(exact) == pytest.approx({key: value for key, value in truth.items() if " " in key and value})

    counts = models_per_form(timing, range(seeds), compare, metrics).values()
    assert min(counts) >= each and sum(counts) >= seeds / 2


@share_and_whole("seeds each", (4, 0), (50, 3))
@pytest.mark.parametrize("engine", ["storm", "independent"])
def test_tensor_and_another_exact_engine(seeds, each, engine):
    metrics = EVERY_METRIC if engine == "storm" else EVERY_TIMED[2:]

    def compare(_, tree, exact):
        found = fmt.analyze(tree, times=[0, 3], metrics=metrics, engine=engine, workload=True)
        assert_equal(found, exact)
        assert work_in(found) == pytest.approx(work_in(exact))

    counts = models_per_form("erlang", range(seeds), compare, metrics).values()
    assert min(counts) >= each and sum(counts) >= seeds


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


@share_and_whole("seeds each", (8, 0), (70, 5))
@pytest.mark.parametrize("timing", ["erlang", "fixed"])
def test_tensor_and_the_simulator(seeds, each, timing):
    def compare(_, tree, exact):
        simulated = fmt.analyze(tree, times=[0, 3], metrics=EVERY_TIMED, engine="simulate", runs=20_000, workload=True)
        assert_covered(simulated, exact)
        estimate, other = simulated.get("cost", 3), exact.get("cost", 3)
        assert estimate.parts == pytest.approx(other.parts, abs=2 * (estimate.high - estimate.low))
        work = work_in(exact)
        assert dict.fromkeys(work, 0) | work_in(simulated) == pytest.approx(work, rel=0.03, abs=0.03)

    counts = models_per_form(timing, range(seeds), compare).values()
    assert min(counts) >= each and sum(counts) >= seeds


@pytest.mark.parametrize(
    "gates", ["G wsp A S; H wsp B S;", "G wsp A S R; H wsp B R S;", "G wsp A M; H wsp B M; M or S R;"]
)
@pytest.mark.parametrize("timing", ["fixed", "erlang2"])
def test_shared_spares_in_the_low_rank_engine(gates, timing):
    events = "".join(f"{name} lambda={rate} dorm=0.3;" for name, rate in zip("ABSRX", range(1, 6), strict=True))
    tree = quietly(f"toplevel T; T 2of3 G H X; {gates} {events} N replace; P periodic every=0.4 do=N when=failed;")
    found = (
        fmt.analyze(tree, times=2, metrics=TIMED[:4], engine=name, timing=timing) for name in ("lowrank", "tensor")
    )
    assert_equal(*found)


@pytest.mark.parametrize("more", ["", "Y wsp B S; Z wsp C S; U and Y Z; S lambda=1e-4 dorm=0.1 mttr=1;"])
def test_rare_failures_with_a_stock(more):
    tree = quietly(f"""timing erlang2; toplevel T; T and A {"U" if more else "B C"}; {more}
    A lambda=1e-4; B lambda=2e-4; C lambda=1e-4; stock P size=1 lead=20;
    R repair each=yes uses=P delay=2 duration=1 A B C; K alarm do=R;""")
    exact, simulated = (
        fmt.analyze(tree, times=100, metrics="unreliability", engine=e, precision=0.05) for e in ("tensor", "simulate")
    )
    assert exact[0].value < 1e-6 and simulated[0].high < 2 * exact[0].value
    assert_covered(simulated, exact)


def test_a_size_without_a_value_can_be_checked(tmp_path):
    (tmp_path / "open.dft").write_text(
        "param N; toplevel A; A lambda=1; stock S size=N reorder=0 lead=1; R repair uses=S; C alarm do=R;"
    )
    assert run_json("check", tmp_path / "open.dft")["parameters"] == {"N": None}
