"""A command loses nothing, ends cleanly, and says what is wrong in the user's own words."""

import os
import re
import subprocess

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
}
PRINTERS = {
    **{
        name: []
        for name in ("analyze", "check", "compare", "cut-sets", "fit", "importance", "sensitivity", "uncertainty")
    },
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
