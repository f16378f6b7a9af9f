"""Models on which a solver easily prints a wrong number, or none."""

import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from support import HARD, exactly, hard, quietly, run, run_json, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.numerics.markov.elimination import eliminate
from fmt_storm_plugin.numerics.markov.iteration import iterate


@pytest.mark.parametrize("engine", ["auto", "storm"])
@pytest.mark.parametrize(
    ("name", "metric", "time", "expected"),
    [
        ("rare_mttf.dft", "mttf", 1, 3.3949830348e22),
        ("never_mended.dft", "long-run-availability", 1, 0),
        ("rare_pand.dft", "mttf", 1, 2.66452311674e14),
        ("rare_valve.dft", "mttf", 1, 154084203100.3),
        ("empty_submatrix.dft", "unreliability", 1, 0.729329434),
        ("mutex_modes.dft", "unreliability", 1, 0.136259291),
        ("transient.json", "unreliability", 1, 0.77686984),
        ("neutral_cov_repl.dft", "unreliability", 1, 0.5),
        ("dftcalc_repair.dft", "long-run-availability", 1, 0.4),
        ("dftcalc_dorm.dft", "unreliability", 1, 0.2185213),
        ("dftcalc_gate.dft", "unreliability", 1, 0.3480272),
        ("dftcalc_phases.dft", "unreliability", 2, 0.1133801),
        ("dftcalc_phases.dft", "long-run-availability", 1, 0.9644054),
    ],
)
def test_known_values(name, metric, time, expected, engine):
    assert value(hard(name), metric, time, engine=engine) == exactly(expected)


def test_a_mean_time_over_twenty_orders_of_rates():
    import oracle

    model = {
        "A": {"phases": 4, "lambda": "0.000004", "threshold": 3},
        "B": {"lambda": "0.000001"},
        "Top": {"kind": "and", "of": ["A", "B"]},
        "R": {"kind": "clean", "duration": "1/365", "failed": "no", "timing": "erlang3", "of": ["A"]},
        "C": {"kind": "inspection", "every": "1/8760", "do": "R", "when": "degraded", "timing": "erlang3"},
    }
    expected = oracle.solve(model, "0.001")["mttf"]
    assert value(hard("storm_crash.dft"), "mttf", engine="storm") == exactly(expected)


def test_the_long_run_with_one_period_far_shorter_than_another():
    assert value(hard("frequent_poll.dft").bind(P=0.001, T=0.6), "long-run-cost") == exactly(3.754805481)


def test_iteration_on_a_large_chain_agrees_with_elimination():
    rng, size = np.random.default_rng(3), 400
    rates = (rng.random((size, size)) < 0.02) * 10 ** rng.uniform(-2, 2, (size, size))
    rates += np.roll(np.eye(size), 1, axis=1)
    np.fill_diagonal(rates, 0)
    exits, rewards, start = 1e-18 * (np.arange(size) == 77), np.ones((size, 1)), np.eye(size)[0]
    found = iterate(csr_array(rates), exits, rewards, start, lambda: None)
    assert found[0] == exactly(eliminate(rates, exits, rewards)[0, 0])


def properties(name, *formulas):
    flags = [word for formula in formulas for word in ("--property", formula)]
    return [row["value"] for row in run_json("check", HARD / name, *flags)["properties"]]


@pytest.mark.slow
def test_properties_keep_rare_events():
    assert properties("rare_mttf.dft", 'T=? [F "failed"]', 'P=? [F "failed"]') == exactly([3.3949830348e22, 1])
    assert properties("never_mended.dft", 'LRA=? ["failed"]', 'LRA<0.5 [!"failed"]') == [1, True]


@pytest.mark.slow
def test_time_bounds_are_never_counted_as_steps():
    done = run("check", HARD / "nested_bound.dft", "--property", 'P=? [(F<=1 "X") & (F<=2 "Y")]')
    assert (done.returncode, done.stdout) == (1, "")
    assert "counts a time bound in steps" in done.stderr
    # Once X has failed, it is mended within a time of 1 with probability 1 - exp(-2), which is above 0.8.
    nested = 'P=? [F<=1 ("X" & P>0.8 [F<=1 !"X"])]'
    assert properties("nested_bound.dft", nested) == exactly([1 - math.exp(-1)])


def test_strategies_near_certainty_are_compared_by_their_complements():
    found = fmt.compare(hard("near_one.dft"), times=10, metrics="reliability,cost")
    assert found.dominated_by("Weekly") == []
    assert (found.best("reliability"), found.best("cost")) == ("Weekly", "Yearly")
    search = {"minimize": "cost", "choices": {"T": ["1y", "1w"]}}
    plan = fmt.synthesize(hard("near_one.dft"), require="reliability>=0.9999999", **search)
    assert plan.parameters["T"] == exactly(7 / 365)


def test_a_tiny_birnbaum_importance():
    rows = {row["event"]: row for row in fmt.importance(hard("birnbaum.dft")).rows}
    assert rows["A"]["birnbaum"] == exactly(1e-17 * (1 - (1 - math.exp(-1)) ** 2))


def test_the_dialect_decides_dormancy():
    text = "toplevel S; S wsp A B; A lambda=1; B lambda=1;"
    with pytest.warns(fmt.FmtWarning, match="taken to be in Storm's dialect"):
        guessed = fmt.loads(text)
    cold = fmt.loads(text, dialect="dftcalc")
    assert value(guessed, "unreliability") == exactly((1 - math.exp(-1)) ** 2)
    assert value(cold, "unreliability") == exactly(1 - 2 * math.exp(-1))
    assert value(quietly(fmt.export(cold, "galileo")), "unreliability") == exactly(1 - 2 * math.exp(-1))
    printed = run_json("analyze", "-", "--dialect", "dftcalc", "--metrics", "unreliability", input=text)
    assert printed["results"][0]["value"] == exactly(1 - 2 * math.exp(-1))
