"""DFTCalc's inspections: when a child signals, and for how long."""

from collections import Counter

import oracle
import pytest
from random_trees import inspected_model
from support import EVERY_TIMED, HARD, exactly, few_of, hard, quietly, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.semantics.compiling import compile_model


@pytest.mark.parametrize("engine", ["tensor", "storm", "independent"])
@pytest.mark.parametrize(
    ("name", "metric", "expected"),
    [
        ("dftcalc_no_interval.dft", "unreliability", 0.8753480),
        ("dftcalc_no_interval.dft", "point-unavailability", 0.2014723),
        ("dftcalc_interval_above.dft", "point-unavailability", None),
        ("dftcalc_interval_above.dft", "unreliability", 0.9595723),
        ("dftcalc_latch.dft", "unreliability", 0.5560626),
        ("dftcalc_latch.dft", "point-unavailability", 0.1434860),
    ],
)
def test_values_of_dftcalcs_automata(name, metric, expected, engine):
    if expected is None:  # a cycle of three equal steps
        expected = value("toplevel A; A phases=2 lambda=1 repair=1;", metric, 5)
    if (engine, metric) == ("independent", "unreliability"):
        with pytest.raises(fmt.NoAnswerError, match="or-gate of independent parts"):
            value(hard(name), metric, 5, engine=engine)
    else:
        assert value(hard(name), metric, 5, engine=engine) == pytest.approx(expected, abs=1e-7)


def test_a_missing_interval_gets_a_warning_and_a_written_one_does_not():
    with pytest.warns(fmt.FmtWarning, match='"A" has no interval=.*DFTCalc may differ'):
        fmt.load(HARD / "dftcalc_no_interval.dft")
    fmt.load(HARD / "dftcalc_interval_above.dft")


def test_our_own_inspection_still_notices_the_first_level():
    text = "timing erlang1; toplevel A; A phases=2 lambda=1; R replace; I inspection every=1 do=R;"
    assert value(text, "mttf") == exactly(3)
    with pytest.raises(fmt.ModelError, match="threshold must be at most"):
        fmt.loads(text.replace("lambda=1", "lambda=1 interval=3"))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", few_of([range(30), range(30, 60)], 1), ids=str)
def test_random_inspections_against_the_oracle(seeds):
    seen = Counter()
    for seed in seeds:
        model = inspected_model(seed)
        try:
            expected = oracle.solve(model, 3, long_run=False, most_states=70)
        except oracle.TooLargeError:
            seen["too large"] += 1
            continue
        tree = quietly(oracle.text(model))
        system = compile_model(tree).system
        seen["latched" if any(check.latches for check in system.checks) else "by levels"] += 1
        for engine in ("tensor", "simulate", *["storm"] * (system.timing == "erlang" and not system.memory)):
            for row in fmt.analyze(tree, times=3, metrics=EVERY_TIMED, engine=engine, runs=20_000):
                slack = 1.2 * (row.high - row.low) if row.runs else 1e-6 * row.value
                assert abs(row.value - expected[row.metric]) <= slack + 1e-15, (seed, engine, row.metric)
            seen[engine] += 1
    assert min(seen["latched"], seen["by levels"], seen["storm"]) >= 3 and seen["too large"] <= 10, seen
