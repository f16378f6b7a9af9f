"""A command loses nothing, ends cleanly, and says what is wrong in the user's own words."""

import os
import re
import signal
import subprocess
import sys

import pytest
from support import HARD, MODELS, THREE_PARTS, assert_covered, command, hard, quietly, run, value

import fmt_storm_plugin as fmt
from fmt_storm_plugin.common import progress

RANGE = ["--range", "T_insp=1:2"]
WRITERS = {
    "export -o": ["--to", "dot"],
    "report -o": [],
    "plot -o": ["--kind", "tree"],
    "function -o": ["--metric", "cost", *RANGE],
    "synthesize --schedule": ["--minimize", "cost", *RANGE],
    "policy --save": ["--decide", "Look"],
    "policy --plot": ["--decide", "Look"],
    "fit --plot": [],
    "programme --save": [],
    "programme --schedule": [],
}
PRINTERS = {
    **{
        name: []
        for name in ("analyze", "check", "compare", "cut-sets", "fit", "importance", "sensitivity", "uncertainty")
    },
    "programme": [],
    **dict.fromkeys(("sweep", "pareto"), RANGE),
    "region": ["--require", "cost<=1", *RANGE],
    "synthesize": ["--minimize", "cost", *RANGE],
    "policy": ["--decide", "Look"],
}
WRITERS |= {f"{name} -o": options for name, options in PRINTERS.items()}
WAYS = [(name, "itself") for name in WRITERS] + [
    (name, way) for name in ("export -o", "report -o", "analyze -o") for way in ("link", "hard link", "standard input")
]


@pytest.mark.parametrize(("name", "way"), WAYS)
def test_no_command_writes_over_its_model(name, way, tmp_path):
    (command, flag), text = name.split(), "time,failed\n1,1\n2,1\n4,1\n" if "fit" in name else THREE_PARTS
    ending = "csv" if "fit -o" in name or "schedule" in name else "svg"
    model, other = tmp_path / f"model.{ending}", tmp_path / f"other.{ending}"
    model.write_text(text)
    if "link" in way:
        (os.symlink if way == "link" else os.link)(model, other)
    with model.open() as stream:
        source, target = "-" if way == "standard input" else model, other if "link" in way else model.name
        done = run(command, source, *WRITERS[name], flag, target, stdin=stream, cwd=tmp_path)
    assert (done.returncode, model.read_text()) == (2, text)
    assert "the model was read from it" in done.stderr


def test_every_command_that_writes_is_tried():
    from fmt_storm_plugin.cli import group

    flags = {f"{name} {p.opts[0]}" for name, each in group.commands.items() for p in each.params}
    flags.remove("import -o")  # a folder, which tests/sites guards
    assert set(WRITERS) == {each for each in flags if each.split()[1] in ("-o", "--save", "--plot", "--schedule")}


def test_results_are_not_appended_to_the_model_and_python_keeps_it_too(tmp_path, monkeypatch):
    (model := tmp_path / "model.dft").write_text(THREE_PARTS)
    with model.open("a") as stream:
        assert subprocess.run(command("check", model), stdout=stream, stderr=subprocess.PIPE).returncode == 2
    monkeypatch.chdir(tmp_path)
    tree = fmt.load("model.dft")
    monkeypatch.chdir(MODELS)
    with pytest.raises(fmt.CallError, match="the model was read from it"):
        fmt.report(tree, model)
    assert model.read_text() == THREE_PARTS


@pytest.mark.slow
def test_a_rare_trigger_is_not_taken_to_be_always_on():
    calm = quietly((HARD / "rare_surge.dft").read_text().replace("rdep=1e8", "rdep=1"))
    found, expected = (
        fmt.analyze(t, times=10, metrics="failures", precision=0.05, engine="simulate")[0]
        for t in (hard("rare_surge.dft"), calm)
    )
    assert abs(found.value - expected.value) <= found.high - found.low + expected.high - expected.low
    always = quietly((HARD / "rare_surge.dft").read_text().replace("lambda=0.01 mttr=1h", "prob=1"))
    with pytest.raises(fmt.NoAnswerError, match=r"estimated at .* above the limit of 30,000,000"):
        value(always, "failures", 10, engine="simulate")


@pytest.mark.parametrize("metric", ["availability", "cost"])
def test_a_group_keeps_its_names_in_a_refusal(metric):
    text = "toplevel T; T or Gear Belt; Gear life=fixed(time=3); Belt lambda=1;"
    text += "Fix repair cost=1 duration=1 Gear; C alarm do=Fix;"
    with pytest.raises(fmt.NoAnswerError, match='"Gear"'):
        value(text, metric, engine="independent")


@pytest.mark.parametrize("metric", ["availability", "cost"])
def test_a_fixed_time_that_starts_at_a_random_moment_is_solved(metric):
    tree = quietly((HARD / "unnamed_job.dft").read_text().replace("duration=2d", "duration=2d cost=1"))
    exact, simulated = (fmt.analyze(tree, metrics=metric, engine=each) for each in ("independent", "simulate"))
    assert_covered(simulated, exact)


@pytest.mark.parametrize(("start", "other"), [("initial=", "prob="), ("prob=", "initial=")])
def test_a_random_start_is_called_by_its_own_keyword(start, other):
    events = [f"E{number}" for number in range(13)]
    text = f"toplevel T; T and {' '.join(events)};" + "".join(
        f"{name} lambda=1 repair=1 {start}0.5;" for name in events
    )
    for call in (
        lambda: value(text, "failures", engine="lowrank"),
        lambda: value(text, "failures", engine="tensor"),
        lambda: fmt.export(quietly(text), "jani"),
    ):
        with pytest.raises(fmt.NoAnswerError, match=start) as caught:
            call()
        assert other not in str(caught.value)


def nested(depth):
    return f"<opsa-mef>{'<model-data>' * depth}{'</model-data>' * depth}</opsa-mef>"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (nested(101), {}, r"nested deeper than the limit of 100 levels\n"),
        (f"toplevel A; A lambda=(1+1/{'7' * 30})^64;", {}, "limit of 4,000 bits"),
        (f"toplevel A; A lambda=1 phases={'9' * 19};", {}, "limit of 18 digits"),
        ("toplevel A; A lambda=1e9 repair=1e9;", {"engine": "simulate"}, "limit of 30,000,000 for that estimate"),
        (
            f"timing fixed; toplevel A; A lambda=1; R repair; C periodic every=0.{'1' * 40} do=R;",
            {"engine": "simulate"},
            "limit of 36 digits",
        ),
        (
            "timing erlang60; toplevel A; A lambda=1; R repair; C periodic every=1 do=R; D periodic every=2 do=R;",
            {"engine": "lowrank"},
            "limit of 3,000 states",
        ),
    ],
    ids=range(6),
)
def test_a_limit_is_named_with_its_size(text, options, message):
    with pytest.raises(fmt.FmtError, match=message):
        value(text, "failures", **options)


@pytest.mark.parametrize(("suffix", "warns"), [("png", True), ("pdf", True), ("svg", False)])
def test_a_character_that_the_font_lacks(suffix, warns, tmp_path):
    done = run("plot", HARD / "renamed.dft", "--kind", "tree", "-o", tmp_path / f"tree.{suffix}")
    assert (done.returncode, 'the plot\'s font lacks "泵阀"' in done.stderr) == (0, warns)


INTERRUPTING = """
import os, signal, sys

class Finder:
    def find_spec(self, name, path, target=None):
        if name == {module!r}:
            {how}

class Finalised:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(1000): pass

def as_a_library_would():
    try:
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(1000): pass
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
        raise ImportError("the extension failed to load")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
from fmt_storm_plugin.__main__ import main
main()
"""


@pytest.mark.parametrize("module", ["click", "fmt_storm_plugin.cli.shared", "lark", "numpy"])
@pytest.mark.parametrize("how", [f"os.kill(os.getpid(), {int(signal.SIGINT)})", "as_a_library_would()", "Finalised()"])
def test_ctrl_c_during_an_import(module, how):
    script = INTERRUPTING.format(module=module, how=how)
    done = subprocess.run(
        [sys.executable, "-c", script, "analyze", MODELS / "hvac.dft"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "interrupted\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        lambda tree: fmt.analyze(tree, engine="simulate", metrics="cost,mttf", runs=200_000, progress=True),
        lambda tree: fmt.compare(tree, engine="tensor", progress=True),
        lambda tree: fmt.sweep(tree, ranges={"T_insp": "1mo:1y"}, points=9, progress=True),
        lambda tree: fmt.synthesize(tree, minimize="cost", ranges={"T_insp": "1mo:1y"}, progress=True),
        lambda tree: fmt.report(tree, ranges={"T_insp": "1mo:1y"}, progress=True),
    ],
    ids=["simulate", "compare", "sweep", "synthesize", "report"],
)
def test_progress_is_the_share_of_the_whole_job(work, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    work(fmt.load(MODELS / "pump.dft"))
    shares = [int(share) for share in re.findall(r"s, (\d+)%\)", capsys.readouterr().err)]
    assert shares == sorted(shares)
    assert len(set(shares)) >= 5 and shares[0] < 30 and shares[-1] > 45
    assert shares.count(99) < len(shares) / 2
