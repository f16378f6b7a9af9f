import math
from itertools import combinations

import pytest
from random_trees import static_tree
from support import exactly, quietly, value

import fmt_storm_plugin as fmt


def fails(tree, name, failed):
    gate = tree.by_name[name]
    return (
        sum(fails(tree, child, failed) for child in gate.children) >= gate.votes if name[0] == "G" else name in failed
    )


@pytest.mark.parametrize("seed", range(15))
def test_cut_sets_and_importance_against_enumeration(seed):
    tree = quietly(static_tree(seed))
    chance = {e.name: -math.expm1(-float(tree.number(e.lambda_, ""))) for e in tree.events_under([tree.top])}
    subsets = [frozenset(c) for size in range(len(chance) + 1) for c in combinations(chance, size)]
    cuts = [subset for subset in subsets if fails(tree, tree.top, subset)]
    minimal = {cut for cut in cuts if not any(other < cut for other in cuts)}
    assert sorted(sorted(row["events"]) for row in fmt.cut_sets(tree).rows) == sorted(map(sorted, minimal))
    assert {frozenset(row["events"]) for row in fmt.cut_sets(tree, max_order=2).rows} == {
        c for c in minimal if len(c) <= 2
    }

    def top(**forced):
        return sum(math.prod(p if e in cut else 1 - p for e, p in (chance | forced).items()) for cut in cuts)

    for row in fmt.importance(tree).rows:
        never, always = top(**{row["event"]: 0}), top(**{row["event"]: 1})
        assert row["birnbaum"] == pytest.approx(always - never, abs=1e-12)
        assert row["fussell_vesely"] == pytest.approx(1 - never / top(), abs=1e-12)


def test_mean_lifetimes():
    assert value("toplevel A; A rate=3 shape=0.5;", "mttf") == exactly(3 * math.gamma(3))
    assert value("toplevel A; A rate=1e6 shape=40;", "mttf") == exactly(1e6 * math.gamma(1 + 1 / 40))
    assert value("toplevel A; A mean=-9 stddev=2;", "mttf") == exactly(math.exp(-7))
    assert value("toplevel A; A lambda=1e6;", "availability", 100) == exactly(1e-8)


def test_a_chain_of_five_thousand_gates():
    links = "".join(f"G{n} or G{n + 1} E{n}; E{n} lambda=0.0001;" for n in range(5000))
    tree = fmt.loads(f"toplevel G0; {links} G5000 lambda=0;")
    assert value(tree, "reliability") == exactly(math.exp(-0.5))
    assert fmt.loads(fmt.export(tree, "galileo")) == tree
    assert fmt.export(tree, "dot").count("->") == 10_000


def test_cut_sets_need_static_gates():
    with pytest.raises(fmt.NoAnswerError, match="no cut sets"):
        fmt.cut_sets(fmt.loads("toplevel T; T pand A B; A lambda=1; B lambda=2;"))
