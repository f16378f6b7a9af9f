"""Helpers that several test files share."""

import io
import json
import math
import re
import signal
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from time import sleep

import psutil
import pytest

import fmt_storm_plugin as fmt
from fmt_storm_plugin import cli

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "models"
HARD = ROOT / "tests" / "data" / "hard"
TIMED = ["reliability", "unreliability", "availability", "failures", "cost"]
TIMELESS = ["mttf", "long-run-availability", "long-run-cost"]
EVERY_TIMED = [*TIMED, "unavailability", "point-unavailability"]
EVERY_METRIC = [*EVERY_TIMED, *TIMELESS, "long-run-unavailability"]

THREE_PARTS = """
timeunit years; horizon 10y;
param T_insp = 1y; param T_clean = 2y; param Fee = 50;
toplevel Unit;
Unit or Damper Valve Motor;
Damper phases=3 mttf=20; Valve phases=2 mttf=10; Motor phases=2 mttf=35;
Clean clean cost=100;
Look inspection every=T_insp do=Clean cost=Fee;
Round periodic every=T_clean do=Clean cost=20;
costs downtime=4/day;
"""


def few_of(cases, count):
    """Parameters of which all but the first few run only with `-m long`."""
    return [pytest.param(case, marks=[pytest.mark.long] * (place >= count)) for place, case in enumerate(cases)]


def share_and_whole(names, share, whole):
    """A seeded `share` of a test guards every change. The `whole` runs only with `-m long`."""
    cases = [pytest.param(*share, id="share"), pytest.param(*whole, id="whole", marks=pytest.mark.long)]
    return pytest.mark.parametrize(names.split(), cases)


def assert_error_at(text, at, cause):
    """The text follows a line with a top event. It must give one error, at the words `at`."""
    (fault,) = errors_of(f"toplevel A; A lambda=1;\n{text}")
    assert (fault.line, text[fault.column - 1 :].startswith(at), cause in fault.message) == (2, True, True), fault


def quietly(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fmt.FmtWarning)
        return fmt.loads(text)


def hard(name):
    """One of the models that are easy to get wrong."""
    return quietly((HARD / name).read_text())


def value(model, metric, time=1, **options):
    tree = quietly(model) if isinstance(model, str) else model
    return fmt.analyze(tree, times=[time], metrics=[metric], **options).value(metric)


def exactly(expected, rel=1e-6):
    """pytest's default absolute tolerance would let any tiny probability pass."""
    return pytest.approx(expected, rel=rel, abs=1e-300)


def assert_equal(results, expected):
    for row, other in zip(results, expected, strict=True):
        assert row.value == exactly(other.value), (row.metric, row.time)
        assert row.parts == pytest.approx(other.parts, rel=1e-6, abs=1e-9 * row.value)


def assert_covered(simulated, exact):
    for row, other in zip(simulated, exact, strict=True):
        assert abs(row.value - other.value) <= 1.2 * (row.high - row.low) + 1e-12, (row.metric, row.time)


def erlang_cdf(phases, rate, time):
    x = rate * time
    if x > phases:
        return 1 - erlang_survival(phases, rate, time)
    return sum(math.exp(-x + k * math.log(x) - math.lgamma(k + 1)) for k in range(phases, phases + 200))


def erlang_survival(phases, rate, time):
    return math.exp(-rate * time) * sum((rate * time) ** k / math.factorial(k) for k in range(phases))


def errors_of(text):
    with pytest.raises(fmt.ModelError) as caught:
        fmt.analyze(quietly(text))
    return caught.value.diagnostics


def command(*arguments):
    return [sys.executable, "-m", "fmt_storm_plugin", *map(str, arguments)]


def run_apart(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, **options)


def run(*arguments, cwd=".", **options):
    """A command runs in this process, which spares its imports, unless it needs streams or a time limit."""
    words = [str(each) for each in arguments]
    if options or {"--timeout", "--scheduler", "-"} & set(words):
        return run_apart(*arguments, cwd=cwd, **options)
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with chdir(cwd), redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        status = cli.run(words)
    return subprocess.CompletedProcess(words, status, *(each.buffer.getvalue().decode() for each in streams))


def run_json(*arguments, **options):
    done = run(*arguments, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


def interrupted(*arguments, after):
    """The output of a command that gets Ctrl-C once its progress matches `after`."""

    def as_in_a_terminal():  # a background job ignores the signal, and so would its children
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command(*arguments), preexec_fn=as_in_a_terminal, **pipes) as process:
        try:
            assert any(re.search(after, line) for line in process.stderr)
            children = psutil.Process(process.pid).children()
            sleep(0.2)
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert not any(child.is_running() for child in children)
    return output
