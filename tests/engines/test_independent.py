"""Groups that share no maintenance, and the importance of their events."""

import math
import random
from collections import Counter

import pytest
from support import assert_equal, exactly, few_of, quietly, value

import fmt_storm_plugin as fmt

MOMENTS = ["point-unavailability", "unavailability", "availability", "failures", "cost"]


def separate_groups(seed):
    """Two or three groups, each with its own maintenance, under gates that share events."""
    rng = random.Random(f"groups {seed}")
    lines, events = [f"timing {rng.choice(['fixed', 'fixed', 'erlang1', 'erlang2'])};"], []
    for group in range(rng.randint(2, 3)):
        members = [f"E{group}{letter}" for letter in "ab"[: rng.randint(1, 2)]]
        for event in members:
            more = rng.choice(["", "", "", "mttr=0.01", "repair=2"])
            lines.append(f"{event} phases={rng.randint(1, 2)} lambda={10 ** rng.uniform(-4, 0):.2g} {more};")
        if len(members) == 2 and rng.random() < 0.3:
            lines.append(f"Load{group} rdep=3 {' '.join(members)};")
        work = f"A{group} {rng.choice(['repair', 'clean', 'replace'])} cost=30 crew=C{group} {' '.join(members)}"
        kind = rng.choice(["none", "test", "test", "test", "alarm"])
        if kind == "test":
            lines.append(f"{work} duration={rng.choice([0, 0, 0.1])} {rng.choice(['', 'success=0.8', 'stops=yes'])};")
            when = rng.choice(["failed", "worn", "always"])
            lines.append(f"T{group} periodic every={rng.choice([0.5, 1, 1.5])} when={when} do=A{group} cost=4;")
        elif kind == "alarm":
            lines.append(f"{work} duration=0.05 timing=erlang1; T{group} alarm do=A{group};")
        events += members
    for gate in "XY":
        children = rng.sample(events, rng.randint(2, len(events)))
        lines.append(f"{gate} vot{rng.randint(1, len(children))} {' '.join(children)};")
    lines.append(f"toplevel Top; Top {rng.choice(['or', 'and'])} X Y;")
    return "\n".join([*lines, f"costs downtime=900 failure=50 stop=7 discount={rng.choice([0, 0, 0.1])};"])


@pytest.mark.parametrize("seeds", few_of([range(20), range(20, 80)], 1), ids=str)
def test_random_groups_against_tensor(seeds):
    counts = Counter()
    for seed in seeds:
        tree = quietly(separate_groups(seed))
        for kind, metrics in (("moments", MOMENTS), ("long run", ["long-run-unavailability"])):
            try:
                found = [
                    fmt.analyze(tree, times=[0.7, 3], metrics=metrics, engine=e) for e in ("independent", "tensor")
                ]
            except fmt.NoAnswerError:
                continue
            assert_equal(*found)
            counts[kind] += 1
    assert counts["moments"] >= 0.9 * len(seeds)
    assert counts["long run"] >= 0.6 * len(seeds)


def channels(count, gate):
    pairs = (
        f"U{n} and A{n} B{n}; A{n} lambda=0.01; B{n} lambda=0.02 mttr=0.1;"
        f"F{n} repair crew=C{n} A{n}; T{n} periodic every=1 do=F{n} when=failed;"
        for n in range(count)
    )
    return f"timing fixed; toplevel T; T {gate} {' '.join(f'U{n}' for n in range(count))}; {''.join(pairs)}"


def test_reliability_multiplies_under_an_or_gate():
    (row,) = fmt.analyze(quietly(channels(150, "or")), times=10, metrics="reliability")
    assert (row.engine, row.accuracy) == ("independent", "exact")
    assert row.value == exactly(value(channels(1, "or"), "reliability", 10, engine="tensor") ** 150)


def test_each_result_has_its_own_engine():
    """Two channels can be down one after the other, so the reliability of a vote doesn't follow from theirs."""
    tree = quietly(channels(40, "vot2"))
    with pytest.raises(fmt.NoAnswerError, match="or-gate"):
        value(tree, "reliability", engine="independent")
    down, reliability = fmt.analyze(tree, times=9.5, metrics="point-unavailability,reliability", runs=200)
    assert (down.accuracy, reliability.accuracy) == ("exact", "statistical")
    one = value(channels(1, "or"), "point-unavailability", 9.5, engine="tensor")
    assert down.value == exactly(sum(math.comb(40, k) * one**k * (1 - one) ** (40 - k) for k in range(2, 41)))


def test_an_event_that_may_start_failed():
    model = "toplevel T; T and A B; A lambda=0.1 initial=0.2; B lambda=0.3;"
    truth = (1 - 0.8 * math.exp(-0.2)) * -math.expm1(-0.6)
    for engine in ("bdd", "tensor", "independent", "storm"):
        assert value(model, "point-unavailability", 2, engine=engine) == exactly(truth), engine


TESTED = """timing fixed; toplevel T; T or S Pair; Pair and A B; S prob=0.25; A lambda=1e-9; B lambda=2e-9;
Fix repair A B; Test periodic every=1 do=Fix when=failed;"""


@pytest.mark.parametrize(
    ("asked", "a", "b", "both"),
    [({"time": 2.5}, 0.5e-9, 1e-9, 0.5e-18), ({"time": 3, "average": True}, 0.5e-9, 1e-9, 2e-18 / 3)],
    ids=["at a time", "on average"],
)
def test_importance_keeps_tiny_digits(asked, a, b, both):
    row = next(row for row in fmt.importance(quietly(TESTED), **asked).rows if row["event"] == "A")
    assert (row["probability"], row["birnbaum"]) == (exactly(a), exactly(0.75 * b))
    assert (row["fussell_vesely"], row["criticality"]) == (exactly(3 * both), exactly(3 * a * b))
    assert (row["raw"], row["rrw"]) == (exactly(1 + 3 * b, 1e-12), exactly(1))


def test_cut_sets_of_a_maintained_tree():
    rows = fmt.cut_sets(quietly(TESTED), time=2.5).rows
    assert [(row["events"], row["probability"]) for row in rows] == [(["S"], 0.25), (["A", "B"], exactly(0.5e-18))]


def test_a_certain_event_is_in_no_cut_set():
    rows = fmt.cut_sets(fmt.loads("toplevel T; T and A B; A prob=1; B prob=0.1;")).rows
    assert [row["events"] for row in rows] == [["B"]]
