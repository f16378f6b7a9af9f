import math
import warnings
from fractions import Fraction

import pytest
from random_trees import maintained_tree
from support import MODELS, THREE_PARTS, exactly, quietly, value

import fmt_storm_plugin as fmt


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("2", 2), ("1E-3", 0.001), (".5", 0.5), ("5.", 5), ("6mo", 0.5), ("73d", 0.2), ("2W", 14 / 365),
        ("876h", 0.1), ("3Years", 3), ("day", 1 / 365), ("1/2y", 0.5), ("1/6mo", 2), ("4/day", 1460),
        ("2+3*4", 14), ("8-2-1", 5), ("8/2/2", 2), ("(1 + 2)*( 3 - (1 + 1) )", 3), ("-2*-3", 6), ("2^3", 8),
        ("1e2d", 100 / 365), ("2*P", 6), ("h", 7),
    ],
)  # fmt: skip
def test_values(text, years):
    model = f"timeunit years; param P = Q+1; param Q = 2; param h = 7; toplevel A; A mttf={text};"
    assert value(model, "unreliability", years) == exactly(1 - math.exp(-1))


def test_values_are_exact_rationals():
    assert fmt.loads("timeunit days; toplevel A; A mttf=1;").number("0.1+0.2+1mo", "time") == Fraction(
        3, 10
    ) + Fraction(365, 12)


def test_keywords_are_names_outside_their_places():
    model = (
        "toplevel or; or and param timing costs; param phases=1 lambda=1; timing lambda=1; costs or and; and lambda=1;"
    )
    assert value(model, "unreliability") == exactly((1 - math.exp(-1)) ** 3)


def test_keywords_ignore_case_and_names_do_not():
    model = 'TOPLEVEL T; T AND a A; a LAMBDA=1; A Lambda = 2; /* b\n */ // c\n "x;=y" MTTF=1;'
    assert value(model, "unreliability") == exactly((1 - math.exp(-1)) * (1 - math.exp(-2)))


def test_a_bracketed_value_ends_before_the_children():
    tree = fmt.loads("toplevel T; T and A(1) B; R rdep=(1 + 1) A(1) B; A(1) mttf=1; B mttf=1;")
    assert tree.by_name["R"].children == ("A(1)", "B")


@pytest.mark.parametrize("seed", range(60))
def test_text_to_tree_to_text(seed):
    tree = quietly(maintained_tree(seed, dynamic=("spare", "fdep", "pand", "renewals", "prob")[: seed % 6]))
    text = fmt.export(tree, "galileo")
    assert quietly(text) == tree
    assert fmt.export(quietly(text), "galileo") == text


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.dft")), ids=lambda path: path.name)
def test_our_models_load_without_warnings_and_write_back(path):
    tree = fmt.load(path)
    with warnings.catch_warnings(action="ignore"):  # that Storm couldn't read it
        written = fmt.export(tree, "galileo")
    assert fmt.loads(written) == tree


def test_other_tools_forms_write_back():
    tree = quietly(
        "param x; toplevel T; T or P Q D; P pand< A B; Q por<= A B; D pdep=0.5 A B; S seq A B; M mutex A B;"
        "I 2insp1.5 A; J insp3 B; A lambda=(2 * x) interval=1; B mean=-1 stddev=2;"
    )
    assert quietly(fmt.export(tree, "galileo")) == tree


def test_bind_gives_a_new_tree_and_holds_in_strategies():
    tree = fmt.load(MODELS / "hvac.dft")
    bound = tree.bind(T_insp="3 * 1mo", T_overhaul=math.inf)
    assert tree.parameters["T_insp"] == "1y"
    assert bound.with_strategy("M1").parameters == {"T_insp": "3 * 1mo", "T_clean": "5y", "T_overhaul": "never"}
    assert fmt.loads(fmt.export(bound, "galileo")) == bound


def test_a_timing_can_be_written_into_the_model():
    tree = fmt.load(MODELS / "two_crews.dft")
    written = fmt.export(tree, "galileo", timing="fixed")
    assert value(written, "cost", "1y") == value(tree, "cost", 12, timing="fixed")


def test_default_times():
    assert [row.time for row in fmt.analyze(fmt.loads(THREE_PARTS), metrics="reliability")] == [2, 4, 6, 8, 10]
    rows = fmt.analyze(fmt.loads("toplevel A; A mttf=1;"))
    assert [(row.metric, row.time) for row in rows] == [("reliability", 1), ("availability", 1), ("failures", 1)]


def test_the_builder_makes_the_tree_of_the_text():
    built = (
        fmt.TreeBuilder()
        .param("T", "1y")
        .gate("Top", "2of2", "A", "B")
        .event("A", phases=2, mttf=10)
        .event("B", lambda_=0.5)
        .rdep("R", 2, "A", "B")
        .action("C", "clean", "A", cost=5, failed=False)
        .check("I", "inspection", every="T", do="C")
        .costs(downtime="4/day")
        .strategy("S", T="6mo")
        .build("Top", timeunit="years", horizon=5)
    )
    assert built == fmt.loads(
        "timeunit years; horizon 5; param T=1y; toplevel Top; Top 2of2 A B; A phases=2 mttf=10; B lambda=0.5;"
        "R rdep=2 A B; C clean A cost=5 failed=no; I inspection every=T do=C; costs downtime=4/day; strategy S T=6mo;"
    )


def test_the_builder_checks_as_the_reader_does():
    with pytest.raises(fmt.ModelError, match='did you mean "Pump"'):
        fmt.TreeBuilder().gate("T", "or", "Pmup").event("Pump", mttf=1).build("T")
