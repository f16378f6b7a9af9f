"""No field of the model can reach an engine unannounced, or get lost on the way."""

import dataclasses
import enum
import re
from typing import Annotated

import oracle
import pytest
from random_trees import practised_model
from support import EVERY_METRIC, ROOT, exactly, quietly

import fmt_storm_plugin as fmt
from fmt_storm_plugin.analysis.summary import ask_storm
from fmt_storm_plugin.common.formula import ONE
from fmt_storm_plugin.engines.options import Options
from fmt_storm_plugin.engines.registry import ENGINES
from fmt_storm_plugin.semantics import compiling, system
from fmt_storm_plugin.semantics.compiling import compile_model
from fmt_storm_plugin.semantics.features import Feature, features_of, marks
from fmt_storm_plugin.semantics.reduction import reduce
from fmt_storm_plugin.statespace import tasks

KINDS = [
    kind for kind in vars(system).values() if dataclasses.is_dataclass(kind) and kind.__module__ == system.__name__
]
EVERYTHING = """
toplevel T; T or P W L R Q N Both; P pand A B; Both and A B; crew X size=2 callout=1 rate=2;
A phases=3 lambda=1 level=1 res=0.1; B lambda=1 prob=0.9 repair=2; Q prob=0.1; R lambda=1 repair=3;
W scale=2 shape=2 age=1 pf=0.1; L mean=0 stddev=1; N sojourn=1,2; D rdep=2 A B;
Mend repair each=yes duration=0.1 preempt=yes crew=X cost=1 cost_each=2 success=0.9 stops=yes A B;
Call alarm do=Mend cost=1;
Wash clean keep=0.5 only=worn cost=3 crew=X W L;
Look periodic every=1 first=0.5 detect=0.8 false_alarm=0.1 reset=yes do=Wash timing=fixed cost=1;
Other 2insp1 R P;
stock S size=3 reorder=1 lead=gamma(mean=2, sd=1.5) cost=1 order_cost=2 holding=3;
Swap replace uses=S delay=0.1 keep_new=0.2 cost=1 W; Also opportunity with=Mend do=Swap older=1;
costs uptime=1 downtime=2 failure=3 Both;
costs uptime=1 downtime=2 failure=3 stop=4 discount=0.05;
"""


def members(item):
    if dataclasses.is_dataclass(item) and type(item) in KINDS:
        yield item
        yield from members(tuple(getattr(item, field.name) for field in dataclasses.fields(item)))
    elif isinstance(item, tuple):
        for each in item:
            yield from members(each)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.__name__ not in ("Weibull", "LogNormal", "Factor")])
def test_a_field_that_belongs_to_no_feature_is_an_error(kind):
    assert len(marks(kind)) <= 2 * len(dataclasses.fields(kind))
    larger = dataclasses.make_dataclass("Larger", [("novelty", int, 0)], bases=(kind,), frozen=True)
    with pytest.raises(TypeError, match="novelty belongs to no feature"):
        marks(larger)


def test_every_field_survives_reduction():
    whole = compile_model(quietly(EVERYTHING)).system
    # Only Open-PSA's files give these, or the phases that stand for a law.
    events = [
        dataclasses.replace(e, lifetime=dataclasses.replace(e.lifetime, location=ONE)) if e.name == "W" else e
        for e in whole.events
    ]
    events[-1] = dataclasses.replace(events[-1], probability_at=abs, starts_failed=ONE, steps=((0.0, 1.0),))
    mend, *others = whole.actions
    mend = dataclasses.replace(mend, duration=dataclasses.replace(mend.duration, steps=((0.0, 1.0),)))
    whole = dataclasses.replace(whole, events=tuple(events), actions=(mend, *others), negates=True)
    prices = dataclasses.replace(whole.prices, workload=True)
    unused = {(kind, field.name) for kind in KINDS for field in dataclasses.fields(kind)}
    for item in members((whole, prices)):
        unused -= {(type(item), f.name) for f in dataclasses.fields(item) if getattr(item, f.name) != f.default}
    assert unused == set(), "give these fields a value in EVERYTHING"
    assert reduce(whole, keep_costs=True) == whole
    assert set(Feature) - set(features_of(whole)) == {
        Feature.STORM_GATES,
        Feature.MTTF,
        Feature.LONG_RUN,
        Feature.WORKLOAD,
        Feature.PERCENTILE,
    }


@pytest.mark.slow
def test_every_form_is_written_back():
    tree = quietly(EVERYTHING + "G ccf beta=0.1 Y Z; Y lambda=1 mttr=1; Z lambda=1 repair=1;")
    assert quietly(fmt.export(tree, "galileo")) == tree
    assert all(word in fmt.export(tree, "dot") for word in ("alarm", "ccf beta=0.1", "stops=yes", "pf=0.1"))
    assert all(word in fmt.report(tree, runs=200) for word in ("common cause of Y, Z", "Crew X: 2", "detect 0.8"))


def test_an_engine_declines_by_name_what_it_does_not_list():
    tree = quietly("toplevel A; A lambda=1; R repair success=0.5; C periodic every=1 do=R;")
    with pytest.raises(fmt.NoAnswerError, match=r'decompose engine declines: it doesn\'t support success= \("R"\)'):
        fmt.analyze(tree, engine="decompose")


def unreduced(whole, keep_costs, keep_stops):
    return whole if keep_stops else dataclasses.replace(whole, out_of_service=None)


@pytest.mark.parametrize("timing", ["erlang", "mixed"])
def test_results_are_the_same_without_the_reduction(timing, monkeypatch):
    answers = 0
    for seed in range(12):
        model = practised_model(seed, timing)
        model["Top"] = {"kind": "or", "of": ["E0"]}
        tree = quietly(oracle.text(model))
        try:
            reduced = [fmt.analyze(tree, times=2, metrics=metric, engine="tensor")[0].value for metric in EVERY_METRIC]
            with monkeypatch.context() as patch:
                for module in (compiling, tasks):
                    patch.setattr(module, "reduce", unreduced)
                found = fmt.analyze(tree, times=2, metrics=EVERY_METRIC, engine="tensor")
        except fmt.NoAnswerError:
            continue
        assert [row.value for row in found] == exactly(reduced), seed
        answers += 1
    assert answers >= 9


def test_the_manual_has_the_registry():
    page = (ROOT / "docs" / "engines.md").read_text()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("|")]
    table = {words: row[1] for row in rows for words in row[0].split("; ")}
    for feature in Feature:
        named = set(re.findall(r"`(\w+)`", table[feature.value]))
        listed = ENGINES.keys() - named if table[feature.value].startswith("All") else named
        assert listed == {name for name, engine in ENGINES.items() if feature in engine.features}, feature
    assert all(table[f"[`{name}`](#{name})"].startswith(each.accuracy) for name, each in ENGINES.items())


class Unheard(enum.Enum):
    NOVELTY = "a novelty"


@dataclasses.dataclass(frozen=True)
class NovelEvent(system.Event):
    novelty: Annotated[int, lambda _: Unheard.NOVELTY] = 0


STATIC = "timeunit years; start 2027-01-01; param L = 1; toplevel T; T or A B; A lambda=L; B lambda=2;"
MAINTAINED = STATIC + "R replace cost=1; C periodic every=1 do=R;"
CONSUMERS = {
    **{name: lambda name=name: fmt.analyze(quietly(MAINTAINED), engine=name) for name in ("auto", *ENGINES)},
    **{to: lambda to=to: fmt.export(quietly(STATIC), to) for to in ("jani", "json", "openpsa")},
    "policy": lambda: fmt.policy(quietly(MAINTAINED), decide="C"),
    "a saved rule": lambda: fmt.analyze(
        fmt.load(ROOT / "tests/data/two-pumps-0.3.0.dft"), policy=fmt.load_rule(ROOT / "tests/data/rule-version-1.json")
    ),
    "schedule": lambda: fmt.schedule(quietly(MAINTAINED)),
    "importance": lambda: fmt.importance(quietly(STATIC)),
    "importance with maintenance": lambda: fmt.importance(quietly(MAINTAINED)),
    "cut sets": lambda: fmt.cut_sets(quietly(STATIC)),
    "an exact function": lambda: fmt.function(quietly(MAINTAINED), "mttf", ranges={"L": (1, 2)}, exact=True),
    "a property": lambda: ask_storm(quietly(MAINTAINED), ['P=? [F<=1 "failed"]'], Options()),
}


@pytest.mark.parametrize("consumer", CONSUMERS)
def test_every_consumer_declines_a_field_that_it_does_not_know(consumer, monkeypatch):
    monkeypatch.setattr("fmt_storm_plugin.semantics.compiling.Event", NovelEvent)
    with pytest.raises(fmt.NoAnswerError, match=r"doesn't support .*a novelty"):
        CONSUMERS[consumer]()
