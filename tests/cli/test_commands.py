import csv
import json
import math
import os
import re
import subprocess
import sys

import pytest
from support import MODELS, THREE_PARTS, command, exactly, interrupted, run, run_json

HVAC, PUMP, VALVE = (MODELS / f"{name}.dft" for name in ("hvac", "pump", "valve"))
NASTY = 'param T=1; toplevel "[red]é\x1b[2J"; "[red]é\x1b[2J" or "=1+1"; "=1+1" lambda=T; strategy "@x" T=2;'


def test_help_is_light():
    done = subprocess.run([sys.executable, "-X", "importtime", *command("--help")[1:]], capture_output=True, text=True)
    jobs = (
        r"Build a model:\n.*  import .*Analyse it:\n.*  analyze .*Plan:\n.*  synthesize .*Work with Storm:\n  export "
    )
    assert re.search(jobs, done.stdout, re.DOTALL)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"stormpy", "numba", "matplotlib", "numpy", "networkx"}
    assert run("--version").stdout == "fmt-storm 0.4.0\n"


@pytest.mark.slow
def test_formats_hold_the_same_numbers():
    call = ("analyze", "-", "--time", "6mo,2", "--metrics", "cost,mttf", "--set", "Fee=1", "--engine", "storm")
    rows = run_json(*call, input=THREE_PARTS)["results"]
    assert [(row["metric"], row["time"]) for row in rows] == [("cost", 0.5), ("cost", 2), ("mttf", None)]
    table = list(csv.DictReader(run(*call, "--format", "csv", "--parts", input=THREE_PARTS).stdout.splitlines()))
    assert list(table[0]) == ["metric", "time", "value", "low", "high", "engine", "accuracy"]
    assert float(table[0]["value"]) == rows[0]["value"] == exactly(sum(float(row["value"]) for row in table[1:5]))
    text = run(*call, input=THREE_PARTS).stdout
    assert f"{rows[1]['value']:.7g}" in text
    assert "Engine storm" in text


def test_infinity_is_text_in_json():
    assert (
        run_json("analyze", "-", "--metrics", "mttf", input="toplevel A; A lambda=0;")["results"][0]["value"] == "inf"
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["analyze", "absent.dft"], 2, "no file"),
        (["analyze", HVAC, "--set", "T_insp"], 2, "--set T_insp=6mo"),
        (["analyze", HVAC, "--strategy", "M9"], 2, "unknown strategy"),
        (["analyze", HVAC, "--time", "soon"], 2, "bad time"),
        (["analyse", HVAC], 2, "No such command"),
        (["analyze", HVAC, "--engine", "tensor", "--memory", "1MB"], 1, "memory limit"),
        (["analyze", HVAC, "--engine", "storm", "--timeout", "1"], 1, "time limit"),
        (["check", VALVE, "--property", "P=? [F"], 2, "can't read the property"),
        (["check", VALVE, "--property", 'P=? [F "Vlave"]'], 2, 'did you mean "Valve"'),
        (["check", VALVE, "--property", 'R{"cost"}=? [F<=1 "failed"]'], 1, "Storm can't answer"),
        (["export", HVAC, "--to", "jani", "--timing", "fixed"], 1, "calendar"),
        (["export", HVAC, "--to", "dot", "-o", "no/folder/x"], 2, "no folder"),
        (["function", HVAC, "--metric", "cost"], 2, "--range T_insp="),
        (["plot", HVAC, "-o", "x.doc"], 2, ".svg, .png or .pdf"),
    ],
)
def test_a_refusal_is_clean(arguments, status, cause):
    done = run(*arguments)
    assert done.returncode == status
    assert (done.stdout, cause in done.stderr, "Traceback" in done.stderr) == ("", True, False), done.stderr


@pytest.mark.slow
def test_check_summarises_and_asks_storm():
    summary = run_json("check", HVAC)
    assert (summary["events"], summary["states"], summary["modules"]) == (8, 5_670_000, ["HVAC", "SupplyFan"])
    for gate in ("or", "por"):
        model = f'toplevel T; T {gate} "a b" B; "a b" lambda=1; B lambda=0;'
        asked = ["--property", 'P=? [F<=1 "a b"]', "--property", 'P>0.5 [F "failed"]']
        values = [row["value"] for row in run_json("check", "-", *asked, input=model)["properties"]]
        assert values == [exactly(1 - math.exp(-1)), True]
    assert run_json("check", "-", input="param x; toplevel A; A lambda=x;")["parameters"] == {"x": None}


def test_warnings_go_to_standard_error():
    done = run("analyze", "-", "--format", "json", input="toplevel A; A mttf=1; C clean;")
    assert "<stdin>:1:23: warning: nothing starts" in done.stderr
    assert json.loads(done.stdout)["results"]


@pytest.mark.slow
def test_an_infeasible_synthesis_exits_with_1_and_shows_the_closest():
    goal = ["--minimize", "cost", "--require", "reliability>=1", "--choices", "T_insp=3mo,never"]
    done = run("synthesize", PUMP, *goal)
    assert (done.returncode, "The closest is T_insp = 3 months" in done.stdout) == (1, True)
    assert "false,0.25" in run("synthesize", PUMP, *goal, "--format", "csv").stdout


def test_a_failed_export_keeps_the_old_file(tmp_path):
    (target := tmp_path / "model.jani").write_text("old")
    assert run("export", HVAC, "--to", "jani", "--timing", "fixed", "-o", target).returncode == 1
    assert target.read_text() == "old"
    assert run("export", HVAC, "--to", "jani", "-o", target).returncode == 0
    assert (json.loads(target.read_text())["type"], os.listdir(tmp_path)) == ("ctmc", ["model.jani"])


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_plot_formats(tmp_path, suffix, start):
    assert run("plot", VALVE, "-o", tmp_path / f"plot.{suffix}").returncode == 0
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


def test_names_stay_text():
    shown = run("check", "-", input=NASTY).stdout
    assert "[red]é\\x1b[2J" in shown
    assert "\x1b" not in shown
    assert "\n'=1+1," in run("importance", "-", "--format", "csv", input=NASTY).stdout
    assert ",'@x\n" in run("compare", "-", "--format", "csv", input=NASTY).stdout
    assert (
        'label="a\\\\\\nlambda=1"' in run("export", "-", "--to", "dot", input='toplevel "a\\"; "a\\" lambda=1;').stdout
    )


def test_output_survives_an_ascii_console_and_a_closed_pipe():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("compare", "-", input=NASTY.replace("@x", "größe"), env=environment)
    assert (done.returncode, "gr\\xf6\\xdfe" in done.stdout) == (0, True)
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command("export", HVAC, "--to", "jani"), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"),
    [((MODELS / "cooling.dft", "--metrics", "cost"), 0), ((HVAC, "--engine", "storm", "--timeout", 3), 1)],
)
def test_a_closed_standard_error_costs_only_warnings_and_progress(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command("analyze", *arguments), stdout=subprocess.PIPE, stderr=writer, timeout=120)
    os.close(writer)
    assert (done.returncode, b"cost" in done.stdout) == (status, not status)


def test_ctrl_c_stops_storm():
    assert interrupted("analyze", HVAC, "--engine", "storm", after="building") == ""


@pytest.mark.slow
def test_ctrl_c_prints_what_the_simulation_knows():
    output = interrupted(
        "analyze", HVAC, "--engine", "simulate", "--precision", "1e-5", "--format", "json", after="runs"
    )
    assert "until interrupted" in json.loads(output)["results"][0]["method"]
