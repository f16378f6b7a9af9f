import random
import tracemalloc
import warnings
from collections import Counter

import pytest
from random_trees import maintained_tree
from support import HARD, MODELS, errors_of, few_of, quietly

import fmt_storm_plugin as fmt

HEAD = "toplevel A;\nA phases=2 mttf=3;\n"


@pytest.mark.parametrize(
    ("line", "at", "cause"),
    [
        ("G or Pmup; Pump mttf=1;", "Pmup", 'did you mean "Pump"'),
        ("A mttf=1;", "A", "first is on line 2"),
        ("G or H; H and G;", "G", 'cycle: "G" -> "H" -> "G"'),
        ("B mtff=1;", "mtff", 'did you mean "mttf"'),
        ("B mttf=0;", "0", "above 0"),
        ("B mttf=1 mttf=2;", "mttf=2", "twice"),
        ("B mttf=1 lambda=2;", "B", "lambda= with mttf="),
        ("B mttf=1y;", "1y", "timeunit years"),
        ("B mttf=10,5;", "10,5", '"10.5"'),
        ("B mttf=10 y;", "y", "a unit touches its number"),
        ("B mttf=1/0;", "1/0", "divides by zero"),
        ("B mttf=never;", "never", "only every="),
        ("B mttf=Lfie; param Life=1;", "Lfie", 'did you mean "Life"'),
        ("B mttf=X; param X;", "X;", "--set X="),
        ("param X = Y; param Y = X;", None, "cycle"),
        ("B phases=1.5 mttf=1;", "1.5", "whole number"),
        ("B mttf=1 threshold=2;", "2", "at most the number of phases"),
        ("B prob=1.5;", "1.5", "between 0 and 1"),
        ("G 2of3 A A;", "2of3", "needs 3 children"),
        ("G annd A;", "annd", 'did you mean "and"'),
        ("timming fixed;", "timming", 'did you mean "timing"'),
        ("timing erlang0;", "erlang0", "1 to 10,000 stages"),
        ("C clean to=1;", "to", "unknown attribute"),
        ("I inspection every=1 do=A;", "A;", "not an action"),
        ("C clean; I inspection do=C;", "I ", "needs every="),
        ("C clean; I periodic every=1 do=C when=wron;", "wron", 'did you mean "worn"'),
        ("C clean; G or C;", "C;", "must be an event or a gate"),
        ("param T=1; strategy S U=2;", "U", "unknown parameter"),
        ("R rdep A A;", "rdep", "repair dependency"),
        ('B aph="x.bcg";', "aph", "not supported"),
        ("R fcfs A;", "fcfs", "repair unit"),
        ('"B mttf=1;', '"B', "never closed"),
        ("/* open", "/*", "never closed"),
        ("B mttf=;", ";", "value is missing"),
        ("B mttf=1", "1", "no ';'"),
        ("B phases=1000000000 mttf=1;", "1000000000", "at most 10,000 phases"),
        ("B mttf=1e999999999;", "1e9", "between 1e-100 and 1e100"),
        pytest.param("B mttf=" + "(" * 200_000 + ";", "(" * 200_000, "nested", id="brackets"),
        ("G por A B; B mttf=1 repair=1;", "G", "por"),
        ("G wsp A B; B mttf=1 dorm=3;", "3", "can wait as a spare"),
        ("W rate=1 shape=2; C clean; I periodic every=1 do=C;", "C clean", "needs keep="),
        ("B mttf=1; D pdep=0.5 B A;", "A;", "event of one phase"),
    ],
)
def test_a_fault_names_its_place_and_cause(line, at, cause):
    found = [fault for fault in errors_of(HEAD + line) if cause in fault.message]
    assert found
    assert (found[0].line, found[0].text) == (3, line)
    assert at is None or line[found[0].column - 1 :].startswith(at)


def test_several_faults_come_in_one_run_without_echoes():
    faults = errors_of("My plant\ntoplevel T;\nT or A B\nA lamda=1;\nB mttf=-1;\nC or Q;")
    assert [(fault.line, fault.message.split()[0]) for fault in faults] == [
        (1, "this"), (3, "a"), (4, "unknown"), (5, "mttf"), (6, '"Q"'),
    ]  # fmt: skip


def test_the_message_shows_the_line():
    with pytest.raises(fmt.ModelError) as caught:
        fmt.loads("toplevel B;\n", name="plant.dft")
    assert str(caught.value) == 'plant.dft:1:10: error: "B" is not defined\n    toplevel B;\n             ^'


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("toplevel A; A mttf=1; C clean; I inspection every=1 do=C;", "can never start"),
        ("toplevel A; A mttf=1; C clean;", "nothing starts"),
        ("toplevel G; G csp A B; A mttf=1; B mttf=1 dorm=1;", "without dorm=0"),
        ("toplevel A; A mttf=1; param T=1;", "not used"),
    ],
)
def test_warnings(text, caution):
    with pytest.warns(fmt.FmtWarning, match=caution):
        fmt.loads(text)


def test_bad_calls():
    tree = fmt.load(MODELS / "hvac.dft")
    for call, cause in [
        (lambda: tree.bind(T_inps=1), 'did you mean "T_insp"'),
        (lambda: tree.bind(T_insp=-1), "every must be above 0"),
        (lambda: tree.bind(T_insp=None), "a value is a number"),
        (lambda: tree.with_strategy("m0"), 'did you mean "M0"'),
        (lambda: fmt.analyze(tree, times=[-1]), "from 0"),
        (lambda: fmt.analyze(tree, times="5x"), "unknown unit"),
        (lambda: fmt.analyze(tree, metrics="reliabilty"), 'did you mean "reliability"'),
        (lambda: fmt.analyze(tree, timing="weekly"), "timing must be"),
        (lambda: fmt.analyze(tree, memory="lots"), "amount of memory"),
        (lambda: fmt.analyze("hvac.dft"), "expected a Tree"),
    ]:
        with pytest.raises(fmt.FmtError, match=cause):
            call()


@pytest.mark.parametrize("seed", few_of(range(12), 2))
def test_a_mutated_file_gives_a_tree_or_a_located_error(seed):
    rng = random.Random(seed)
    sources = [path.read_text() for path in sorted(MODELS.glob("*.dft")) if path.name != "building.dft"]
    sources.append(maintained_tree(seed, dynamic=("spare", "fdep", "pand", "renewals", "prob")))
    pieces = [*';="()/*-,.0 \n“é\t', "never", "1e400", "param ", " or ", "toplevel ", "9" * 30, "/*", "insp", "rdep="]
    outcomes = Counter()
    for _ in range(150):
        text = rng.choice(sources)
        for _ in range(rng.randint(1, 3)):
            start, other = rng.randrange(len(text)), rng.randrange(len(text))
            insert = rng.choice(["", rng.choice(pieces), text[other : other + rng.randint(1, 25)]])
            text = text[:start] + insert + text[start + rng.choice([0, 1, 1, 6]) :]
        try:
            tree = quietly(text)
            with warnings.catch_warnings(action="ignore"):
                assert fmt.loads(fmt.export(tree, "galileo")) == tree
                fmt.export(tree, "jani", timing="erlang2")
            outcomes["exported"] += 1
        except fmt.ModelError as error:
            assert error.diagnostics[0].line, (text, str(error))
            outcomes["located"] += 1
        except (fmt.NoAnswerError, fmt.CallError):  # a valid model that JANI can't hold
            outcomes["refused"] += 1
    assert outcomes["refused"] <= 25 and outcomes["exported"] >= 5 and outcomes["located"] >= 50, outcomes


def test_age_replacement_of_an_old_part_says_where_its_clock_starts():
    text = (HARD / "overdue.dft").read_text()
    with pytest.warns(fmt.FmtWarning, match='"Due" starts at 0, whatever the age of "Pump"; give'):
        fmt.loads(text)
    fmt.loads(text.replace("every=T", "every=T first=0"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"m": lambda: "<opsa-mef>" + "<a/>" * 4_000_001}, "4,000,000 elements"),
        ({"m": lambda: '{"nodes": [' + '{"data": {}},' * 500_001}, "500,000 elements"),
        ({"m": lambda: "toplevel U;" + "U use A;" * 200_001}, "200,000 instances"),
        (
            {"m": lambda: "template A; X lambda=1; end; U use A count=150000; V use A count=150000;"},
            "200,000 instances",
        ),
        (
            {"m": lambda: 'include "a"; include "b";', **dict.fromkeys("ab", lambda: "A or B;" * 300_000)},
            "500,000 stat",
        ),
        ({"m": lambda: 'template A; end; U use A from="t";', "t": lambda: "name,a\nP" + "," * 10**6}, "16,384 columns"),
    ],
)
def test_input_past_a_limit_is_refused_before_it_is_built(tmp_path, files, message):
    for name, content in files.items():
        (tmp_path / name).write_text(content())
    tracemalloc.start()
    try:
        with pytest.raises(fmt.ModelError, match=message):
            fmt.load(tmp_path / "m")
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()
