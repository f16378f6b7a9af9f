"""Runs the manual's examples. Lines shown after a command must appear in its output; "..." stands for more."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support import MODELS, ROOT, run

import fmt_storm_plugin as fmt
from fmt_storm_plugin.cli import group

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python|galileo)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_console(block):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        line, *shown = example.splitlines()
        program, *words = shlex.split(line)
        if program == "fmt-storm" and not {"|", ">", "<", "&&"} & set(words):
            done = run(*words)
        else:
            done = subprocess.run(line, shell=True, capture_output=True, text=True, env=environment)
        assert (done.returncode != 0) == any("error:" in each for each in shown), (line, done.stderr)
        printed = [each.split() for each in (done.stdout + done.stderr).splitlines()]
        assert [each for each in shown if each.split() not in [*printed, ["..."]]] == [], (line, done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: str(p.relative_to(ROOT))
)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in BLOCK.findall(page.read_text()):
        if kind == "console":
            run_console(block)
        elif kind == "python":
            exec(block, names)
        else:
            fmt.loads(block)
            if named := re.match(r"// (\S+\.dft)\n", block):
                Path(named[1]).write_text(block)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())]
    assert len(links) > 30
    assert [(page, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_references_are_complete():
    api, cli = ((ROOT / "docs" / name).read_text() for name in ("python.md", "cli.md"))
    assert {"__version__", *re.findall(r"::: fmt_storm_plugin\.(\w+)", api)} == set(fmt.__all__)
    flags = {option.opts[0] for command in group.commands.values() for option in command.params} - {
        "model",
        "folder",
        "records",
        "sources",
    }
    assert [word for word in (*group.commands, *flags) if f"`{word}" not in cli] == []


@pytest.mark.slow
def test_the_notebook():
    notebook = nbformat.read(ROOT / "examples" / "from_file_to_plan.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert "<svg" in shown[0]["text/html"]
    assert "Lowest cost" in shown[-2]["text/html"]
    assert "image/png" in shown[-1]


@pytest.mark.slow
def test_the_study_on_one_valve_of_the_hvac(tmp_path):
    kept = [line for line in (MODELS / "hvac.dft").read_text().splitlines() if not re.search(r" or |mttf|rdep", line)]
    (tmp_path / "valve.dft").write_text("\n".join([*kept, '"HVAC" phases=2 mttf=10y;']))
    runpy.run_path(ROOT / "examples" / "hvac_study.py")["main"](tmp_path / "valve.dft", tmp_path)
    page = (tmp_path / "results.md").read_text()
    assert "| Neglect | 5 | 0.73576 |" in page  # 2/e
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == sorted(
        p.name for p in (ROOT / "docs/hvac").glob("*.svg")
    )
