"""The benchmarks' verdicts can fail. Nothing here is timed."""

import importlib

import pytest
from support import ROOT

ROW = {"metric": "cost", "time": 25, "value": 13142.814, "low": None, "high": None, "accuracy": "exact"}


@pytest.fixture
def run(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    module = importlib.import_module("run")
    monkeypatch.setattr(module.measure, "missed", [])
    monkeypatch.setattr(module.compileall, "compile_dir", lambda *_, **__: None)
    return module


@pytest.mark.parametrize(
    ("change", "status"),
    [({}, 0), ({"value": 13143}, 1), ({"accuracy": "approximate"}, 1), ({"time": 24}, 1), ({"value": float("nan")}, 1)],
)
def test_a_wrong_or_unchecked_answer_fails_the_run(run, change, status, monkeypatch):
    monkeypatch.setitem(run.BENCHMARKS, "trial", lambda _: run.measure.as_known("hvac", [ROW | change]))
    assert run.main(["trial"]) == status


@pytest.mark.parametrize(("ratio", "status"), [(14, 0), (16, 1), (-3, 1), (0, 1), (float("nan"), 1)])
def test_a_miss_fails_the_run_and_so_does_a_ratio_that_measured_nothing(run, ratio, status, monkeypatch):
    monkeypatch.setitem(run.BENCHMARKS, "trial", lambda _: run.measure.at_most("growth", ratio, 15, ""))
    assert run.main(["trial"]) == status
