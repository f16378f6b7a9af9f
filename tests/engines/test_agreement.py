"""The engines against each other, on random models.

They share the `System`, and some of them the controller and numerical methods, so a fault there could pass here. The
oracle shares nothing with them: see `test_registry.py`.
"""

import re

import pytest
from random_trees import maintained_tree, static_tree
from support import TIMED, TIMELESS, assert_covered, assert_equal, few_of, quietly

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.tensor import transient

pytestmark = pytest.mark.slow
TIMES = [0, 0.01, 2, 12]
FEATURES = [(), (), ("spare",), ("fdep",), ("spare", "fdep"), ("renewals",)]


@pytest.mark.parametrize("seed", few_of(range(48), 12))
def test_erlang_timing(seed, monkeypatch):
    if seed % 4:  # such small models would mostly be left to uniformisation
        monkeypatch.setattr(transient, "SWEEPS_PER_BASIS", 1)
    tree = quietly(maintained_tree(seed + 1000, dynamic=FEATURES[seed % len(FEATURES)], timings=("erlang1", "erlang2")))
    storm, tensor = (fmt.analyze(tree, times=TIMES, metrics=TIMED + TIMELESS, engine=e) for e in ("storm", "tensor"))
    assert_equal(tensor, storm)
    simulated = fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="simulate", runs=20_000)
    assert_covered(simulated, storm[: len(simulated)])


@pytest.mark.parametrize("seed", few_of([248, *range(0, 48, 4)], 3))
def test_the_rougher_solves_of_large_models(seed, monkeypatch):
    """The first tree wears out late, so its reliability is tiny although it starts with hardly any risk."""
    tree = quietly(maintained_tree(seed, timings=("erlang3", "erlang2")).replace("duration=0.05", "duration=0.01"))
    monkeypatch.setattr(transient, "SWEEPS_PER_BASIS", 10**9)
    uniformised = fmt.analyze(tree, times=[5, 40], metrics=TIMED, engine="tensor")
    monkeypatch.setattr(transient, "SWEEPS_PER_BASIS", 20)
    monkeypatch.setattr(transient, "_CHEAP_STATES", 0)
    found = fmt.analyze(tree, times=[5, 40], metrics=TIMED, engine="tensor")
    assert "Krylov" in found[0].method
    assert_equal(found, uniformised)


@pytest.mark.parametrize("seed", few_of(range(30), 10))
def test_fixed_timing(seed):
    tree = quietly(maintained_tree(seed, dynamic=FEATURES[seed % 5], timings=("fixed",)))
    exact = fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="tensor")
    assert_covered(fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="simulate", runs=20_000), exact)


@pytest.mark.parametrize("seed", few_of(range(24), 4))
def test_gates_with_memory_and_random_starts(seed):
    features = [("pand",), ("pand", "fdep"), ("pand", "spare", "renewals", "prob"), ("prob",)][seed % 4]
    tree = quietly(maintained_tree(seed, dynamic=features, timings=("erlang1", "erlang2")))
    exact = fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="storm")
    assert_covered(fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="simulate", runs=20_000), exact)
    assert_equal(fmt.analyze(tree, times=TIMES, metrics=TIMED, engine="tensor"), exact)


@pytest.mark.parametrize("seed", range(15))
def test_static_trees(seed):
    tree, metrics = quietly(static_tree(seed)), [*TIMED[:4], *TIMELESS[:2]]
    assert_equal(*(fmt.analyze(tree, times=TIMES, metrics=metrics, engine=engine) for engine in ("bdd", "storm")))


def test_where_both_meanings_of_a_dynamic_tree_apply_they_agree():
    answers, kinds = 0, [("pand",), ("spare",), ("pand", "spare", "fdep"), ("pand", "fdep")]
    for seed in range(16):
        kept = [line for line in maintained_tree(seed, dynamic=kinds[seed % 4]).splitlines() if line[0] in "EGSFt"]
        tree = quietly(re.sub(r"(phases|threshold)=\d", "", "".join(kept)))
        found = fmt.analyze(tree, times=[1, 5], metrics=TIMED[:4], engine="storm")
        assert "stormpy.dft" in found[0].method
        try:
            assert_equal(fmt.analyze(tree, times=[1, 5], metrics=TIMED[:4], engine="tensor"), found)
        except fmt.NoAnswerError as error:
            assert "outside Storm's dynamic fault trees" in str(error)
        else:
            assert_covered(fmt.analyze(tree, times=[1, 5], metrics=TIMED[:4], engine="simulate", runs=50_000), found)
            answers += 1
    assert answers >= 5
