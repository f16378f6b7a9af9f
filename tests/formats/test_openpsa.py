"""Open-PSA files, against the formulas that the format defines."""

import math
from itertools import product

import pytest
from random_trees import static_tree
from support import HARD, MODELS, exactly, quietly, run, value

import fmt_storm_plugin as fmt

CHANCES = {"A": 0.1, "B": 0.2, "C": 0.3}
A, B, C = (f'<basic-event name="{name}"/>' for name in CHANCES)
TIME = "<system-mission-time/>"


def floats(*values):
    return "".join(f'<float value="{each}"/>' for each in values)


def event(name, law):
    return f'<define-basic-event name="{name}">{law}</define-basic-event>'


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def document(*definitions):
    return "\n".join(
        ["<opsa-mef>", '<define-fault-tree name="F">', *definitions, "</define-fault-tree>", "</opsa-mef>"]
    )


def over_three(formula, *more):
    return document(gate("Top", formula), *(event(name, floats(p)) for name, p in CHANCES.items()), *more)


def single(law, *more):
    return document(gate("Top", A), event("A", law), *more)


def down(model, time=100):
    return value(model, "point-unavailability", time)


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        (f"<and>{A}<or>{B}{C}</or></and>", lambda a, b, c: a and (b or c)),
        (f"<not>{A}</not>", lambda a, b, c: not a),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: (a + b + c) % 2),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<nand>{A}{B}</nand>", lambda a, b, c: not (a and b)),
        (f"<nor>{A}{B}</nor>", lambda a, b, c: not (a or b)),
        (f"<imply>{A}{B}</imply>", lambda a, b, c: b or not a),
        (f'<atleast min="2">{A}{B}{C}</atleast>', lambda a, b, c: a + b + c >= 2),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda a, b, c: 1 <= a + b + c <= 2),
        (f'<and>{A}<house-event name="On"/></and>', lambda a, b, c: a),
        (f'<or>{A}<house-event name="On"/></or>', lambda a, b, c: True),
    ],
)
def test_connectives(formula, holds):
    house = '<define-house-event name="On"><constant value="true"/></define-house-event>'
    states = (each for each in product((False, True), repeat=3) if holds(*each))
    truth = sum(math.prod(p if on else 1 - p for on, p in zip(each, CHANCES.values(), strict=True)) for each in states)
    assert down(over_three(formula, house)) == exactly(truth)


def glm(gamma, rate, repair, time):
    total = rate + repair
    return rate / total + (gamma - rate / total) * math.exp(-total * time)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (f"<exponential>{floats(1e-14)}{TIME}</exponential>", 1e-12),
        (f"<exponential>{floats(0.01, 7)}</exponential>", -math.expm1(-0.07)),
        (f"<GLM>{floats(0.3, 0.001, 0.02)}{TIME}</GLM>", glm(0.3, 0.001, 0.02, 100)),
        (f"<GLM>{floats(0.3, 0.001, 0)}{TIME}</GLM>", glm(0.3, 0.001, 0, 100)),
        (f"<Weibull>{floats(200, 2, 40)}{TIME}</Weibull>", -math.expm1(-0.09)),
        (f"<periodic-test>{floats(0.001, 30, 25)}{TIME}</periodic-test>", -math.expm1(-0.015)),
        (f"<div><sub>{floats(1, 0.4)}</sub><pow>{floats(2, 3)}</pow></div>", 0.075),
        (f"<uniform-deviate>{floats(0.1, 0.3)}</uniform-deviate>", 0.2),
    ],
)
def test_probabilities(law, truth):
    assert down(single(law)) == exactly(truth)


def test_a_tested_event_that_takes_time_to_repair():
    """The one test is at time 60. What has failed by then is in repair, and may fail again after it."""
    rate, repair, left = 0.004, 0.05, 40
    found = -math.expm1(-rate * 60)
    mended_and_up = repair / (repair - rate) * (math.exp(-rate * left) - math.exp(-repair * left))
    truth = 1 - (1 - found) * math.exp(-rate * left) - found * mended_and_up
    assert down(single(f"<periodic-test>{floats(rate, repair, 500, 60)}{TIME}</periodic-test>")) == exactly(truth)


@pytest.mark.parametrize(
    ("model", "factors", "alone", "both"),
    [
        ("beta-factor", {2: 0.1}, 0.9, 0.1),
        ("MGL", {2: 0.1}, 0.9, 0.1),
        ("alpha-factor", {1: 0.9, 2: 0.1}, 0.9 / 1.1, 0.2 / 1.1),
        ("phi-factor", {1: 0.7, 2: 0.3}, 0.7, 0.3),
    ],
)
def test_common_causes(model, factors, alone, both):
    listed = "".join(f'<factor level="{level}">{floats(factor)}</factor>' for level, factor in factors.items())
    group = f'<define-CCF-group name="G" model="{model}"><members>{A}{B}</members>'
    group += f"<distribution>{floats(0.01)}</distribution><factors>{listed}</factors></define-CCF-group>"
    truth = 1 - (1 - 0.01 * both) * (1 - (0.01 * alone) ** 2)
    assert down(document(gate("Top", f"<and>{A}{B}</and>"), group)) == exactly(truth)


def test_a_private_name_hides_a_public_one():
    inner = f'<define-component name="Part" role="private">{gate("G", A)}{event("A", floats(0.5))}</define-component>'
    assert down(over_three(f'<and>{A}<gate name="Part.G"/></and>', inner)) == exactly(0.05)


def test_a_parameter_can_be_set():
    tree = fmt.load(MODELS / "tank.xml")
    assert value(tree.bind(T_test="1w"), "unavailability", 8760) < value(tree, "unavailability", 8760)


def test_a_deviate_gets_a_note():
    tree = fmt.loads(single(f"<normal-deviate>{floats(0.1, 0.01)}</normal-deviate>"))
    assert "counts as its mean" in fmt.analyze(tree).notes[0]


def test_several_top_gates():
    text = over_three(A, gate("Other", B))
    with pytest.raises(fmt.ModelError, match="choose one with --top"):
        fmt.loads(text)
    assert down(fmt.loads(text, top="Other")) == exactly(0.2)
    assert "0.2000000" in run("analyze", "-", "--top", "Other", "--metrics", "unavailability", input=text).stdout


def test_negation_keeps_only_the_metrics_of_a_moment():
    law = f"<exponential>{floats(0.01)}{TIME}</exponential>"
    tree = fmt.loads(document(gate("Top", f"<xor>{A}{B}</xor>"), event("A", law), event("B", law)))
    assert down(tree) == exactly(2 * math.exp(-1) * -math.expm1(-1))
    with pytest.raises(fmt.NoAnswerError, match="negation"):
        value(tree, "reliability")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (over_three(A).replace("</opsa-mef>", '<define-event-tree name="E"/></opsa-mef>'), 8, "define-event-tree"),
        (over_three('<basic-event name="Z"/>'), 3, '"Z" is not defined'),
        (over_three('<gate name="Top"/>'), 3, "cycle"),
        (over_three(f"<or>{A}</and>"), 3, "not well-formed"),
        (single(floats("many")), 4, "many"),
        (single(floats(1.5)), 4, "between 0 and 1"),
        (single(f"<periodic-test>{floats(*[1] * 10)}{TIME}</periodic-test>"), 4, "takes 4 or 5"),
        (over_three("<not>" * 5000 + A + "</not>" * 5000), 3, "limit of 100 levels"),
        ('<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>\n' + single(floats("&p;")), 1, "entities"),
        ('<!DOCTYPE opsa-mef SYSTEM "other.dtd">\n' + single(floats(0.1)), 1, "another file"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_errors_name_the_line(text, line, cause):
    with pytest.raises(fmt.ModelError, match=cause) as caught:
        fmt.loads(text)
    assert caught.value.diagnostics[0].line == line


def test_no_truncated_file_is_read():
    text = (MODELS / "tank.xml").read_text().strip()
    for end in range(1, len(text), 13):
        with pytest.raises(fmt.ModelError) as caught:
            fmt.loads(text[:end])
        assert 1 <= caught.value.diagnostics[0].line <= text[:end].count("\n") + 1


TESTED = """timeunit years; timing fixed; toplevel T; T vot2 A B C; A lambda=0.1; B mttf=9 mttr=2d; C scale=8 shape=2;
Fix repair A; Test periodic every=3mo do=Fix when=failed;"""


@pytest.mark.parametrize("model", [TESTED, *(f"timeunit years; {static_tree(seed)}" for seed in range(8))])
def test_an_export_reads_back_the_same(model):
    again = fmt.loads(fmt.export(quietly(model), "openpsa"))
    assert down(again, "2.1y") == exactly(down(model, 2.1))


def test_what_the_format_cant_hold_is_refused():
    with pytest.raises(fmt.NoAnswerError, match="Open-PSA can't hold"):
        fmt.export(fmt.load(MODELS / "hvac.dft"), "openpsa")


def one_event(law, *more, head='<?xml version="1.0"?>', name="A"):
    body = gate("Top", f'<basic-event name="{name}"/>') + event(name, law) + "".join(more)
    return f'{head}<opsa-mef><define-fault-tree name="F">{body}</define-fault-tree></opsa-mef>'


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("test_at_constant_time", 0.513734),
        ("repair_at_constant_time", 0.121520),
        ("repair_rate_zero", 0.632488),
        ("private_shadow", 0.06),
        ("padded_type", 0.1),
        ("scaled_law", 0.316744),
    ],
)
def test_scrams_values_on_unusual_files(name, expected):
    assert value(fmt.load(HARD / f"{name}.xml"), "point-unavailability", 1000) == exactly(expected, 5e-6)


@pytest.mark.parametrize("rates", [(1e-3, 0.02), (1e-9, 5), (0.02, 0.02), (0.3, 1e-4), (1e-3, 0)])
@pytest.mark.parametrize("time", [20, 100, 1000.5, 50_000])
def test_a_test_at_a_constant_time_is_the_model_at_that_time(rates, time):
    constant, timed = (
        one_event(f"<periodic-test>{floats(*rates, 170, 30)}{t}</periodic-test>") for t in (floats(time), TIME)
    )
    assert value(constant, "point-unavailability") == exactly(value(timed, "point-unavailability", time))


def test_a_cardinality_that_can_never_hold_is_refused():
    with pytest.raises(fmt.ModelError, match=r"empty_cardinality.xml:3:25: .*min=2 is above max=1"):
        fmt.load(HARD / "empty_cardinality.xml")


@pytest.mark.parametrize("engine", ["bdd", "independent"])
@pytest.mark.parametrize(
    ("law", "function"),
    [
        (f"<div><pow>{TIME}{floats(2)}</pow>{floats(1e8)}</div>", lambda t: t**2 / 1e8),
        (f"<div>{floats(1)}{TIME}</div>", lambda t: 1 / t),
        (
            f"<exponential>{floats(1e-3)}<add>{TIME}{floats(50)}</add></exponential>",
            lambda t: -math.expm1(-(t + 50) / 1e3),
        ),
        (f"<exponential><div>{TIME}{floats(1e7)}</div>{TIME}</exponential>", lambda t: -math.expm1(-(t**2) / 1e7)),
        (f"<ite><lt>{TIME}{floats(500)}</lt>{floats(0.1, 0.2)}</ite>", lambda t: 0.1 if t < 500 else 0.2),
    ],
)
def test_any_formula_of_the_mission_time_is_evaluated_at_each_time(law, function, engine):
    found = fmt.analyze(fmt.loads(one_event(law)), times=[10, 1000], engine=engine)
    assert [(row.metric, row.value) for row in found] == [
        ("point-unavailability", exactly(function(t))) for t in (10, 1000)
    ]


def test_a_formula_of_the_mission_time_gives_nothing_that_needs_a_history():
    tree = fmt.load(HARD / "scaled_law.xml")
    assert fmt.importance(tree, time=1000).rows[0]["probability"] == exactly(-math.expm1(-1) / 2)
    for call in (
        lambda: value(tree, "unavailability"),
        lambda: value(tree, "reliability"),
        lambda: fmt.importance(tree, average=True),
        lambda: fmt.report(tree),
        *(lambda to=to: fmt.export(tree, to) for to in ("galileo", "jani", "json", "openpsa")),
    ):
        with pytest.raises(fmt.NoAnswerError, match=r'"A".*formula of the mission time|of the mission time.*"A"'):
            call()
    with pytest.raises(fmt.ModelError, match=r'1:.*at the mission time 20, the probability of "A" is 2, not between'):
        value(one_event(f"<div>{TIME}{floats(10)}</div>"), "point-unavailability", 20)


def test_at_a_test_instant_a_warning_gives_the_value_before():
    tree, before = fmt.load(HARD / "monthly_test.xml"), f"{-math.expm1(-730e-5):.6g} just before"
    with pytest.warns(fmt.FmtWarning, match=f"at time 8760 it is 0 after the test and {before}"):
        assert fmt.analyze(tree, metrics="point-unavailability").value("point-unavailability", 8760) == 0
    with pytest.warns(fmt.FmtWarning, match=before):
        fmt.importance(tree)
    assert value(tree, "point-unavailability", 8761) == exactly(-math.expm1(-1e-5))


@pytest.mark.parametrize(
    ("encoding", "name"), [("Shift_JIS", "弁"), ("KOI8-R", "Насос"), ("GB2312", "泵"), ("latin1", "Öl")]
)
def test_a_declared_encoding_is_honoured(encoding, name):
    text = one_event(floats(0.1), head=f'<?xml version="1.0" encoding="{encoding}"?>', name=name)
    assert fmt.importance(fmt.loads(text.encode(encoding))).rows[0]["event"] == name


@pytest.mark.parametrize(
    ("encoding", "caution"), [("ISO-8859-1", "looks like UTF-8"), ("UTF-16", "can't be read in that")]
)
def test_a_declaration_that_seems_untrue_gets_a_warning(encoding, caution):
    with pytest.warns(fmt.FmtWarning, match=caution):
        fmt.loads(one_event(floats(0.1), head=f'<?xml version="1.0" encoding="{encoding}"?>', name="Bär").encode())


@pytest.mark.parametrize(
    "law",
    [
        floats("1e-400"),
        f"<mul>{floats(1e-200, 1e-200)}</mul>",
        f"<exp>{floats(-1000)}</exp>",
        f"<exponential>{floats('0.1e-999')}{TIME}</exponential>",
        f"<exponential>{floats(1e-200, 1e-200)}</exponential>",
        f"<add>{floats(0, '1e-400')}</add>",
    ],
)
def test_a_number_too_small_to_hold_is_an_error(law):
    with pytest.raises(fmt.ModelError, match="is not 0, but below the limit"):
        fmt.loads(one_event(law))


def test_zero_is_zero_and_a_vanishing_term_does_no_harm():
    assert value(one_event(floats("0.0e-400")), "unreliability") == 0
    assert value(one_event(f"<sub>{floats(0.5)}<exp>{floats(-1000)}</exp></sub>"), "unreliability") == 0.5


def test_valid_names_stay_on_export_and_the_others_are_listed():
    tree = fmt.load(HARD / "renamed.dft")
    with pytest.warns(fmt.FmtWarning, match='these are renamed: "Pump A" to "Pump_A_"$'):
        again = fmt.loads(fmt.export(tree, "openpsa"))
    chances = {row["event"]: row["probability"] for row in fmt.importance(again).rows}
    assert chances == exactly({"Pump_A_": 0.1, "Pump_A": 0.001, "泵": 0.02, "阀": 0.03})
