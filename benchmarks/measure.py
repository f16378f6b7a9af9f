"""Times whole processes, and prints ratios beside their targets."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from answers import as_known

ROOT, MODELS = Path(__file__).parents[1], Path(__file__).parent / "models"
EXAMPLES = ROOT / "models"
HVAC = EXAMPLES / "hvac.dft"
# Beside another checkout: how much slower a run may be, and how many more pairs of runs may show that it was noise.
SLOWER, MORE_PAIRS = 1.1, 3

missed: list[str] = []
other_checkout: list[Path] = []
"""If it holds one, each timed run alternates with the same run there, and that ratio replaces the targets."""


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> dict:
        return json.loads(self.output)

    @property
    def rows(self) -> list[dict]:
        return self.json["results"]


def once(*arguments: object, checkout: Path = ROOT, times_itself: bool = False, **variables: str) -> Run:
    """A Python process with these environment variables. One that `times_itself` prints JSON with its `seconds`."""
    command, environment = [sys.executable, "-P", *map(str, arguments)], os.environ | variables
    environment["PYTHONPATH"] = str(checkout)
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        output.seek(0), errors.seek(0)
        if status:
            raise SystemExit(f"{arguments} failed:\n{errors.read().decode()}")
        text = output.read().decode()
    return Run(json.loads(text)["seconds"] if times_itself else seconds, usage.ru_maxrss / 1024, text)


def timed(*arguments: object, repeat: int = 1, **options: object) -> Run:
    """The median time and the peak memory of a Python process."""
    runs, before = [], []
    while len(runs) < repeat or (before and len(runs) < repeat + MORE_PAIRS and _ratio(runs, before) > SLOWER):
        before += [once(*arguments, checkout=checkout, **options) for checkout in other_checkout]
        runs.append(once(*arguments, **options))
    if before:
        name = " ".join(Path(each).name for each in map(str, arguments) if each not in ("-m", "fmt_storm_plugin"))
        ratio, best = _ratio(runs, before), min(run.seconds for run in runs)
        measured = f"{ratio:.2f} times the other checkout's time ({best:.2f} s, best of {len(runs)})"
        _say(name.removesuffix(" --format json"), measured, f"at most {SLOWER}", ratio <= SLOWER)
    return Run(median(run.seconds for run in runs), max(run.megabytes for run in runs), runs[0].output)


def _ratio(runs: list[Run], before: list[Run]) -> float:
    return min(run.seconds for run in runs) / min(run.seconds for run in before)


def fmt_storm(*arguments: object, **options: object) -> Run:
    return timed("-m", "fmt_storm_plugin", *arguments, **options)


def analyze(model: Path, options: str, **more: object) -> Run:
    return fmt_storm("analyze", model, *options.split(), "--format", "json", **more)


def untimed(model: Path, options: str) -> list[dict]:
    """Results to check others by."""
    return once("-m", "fmt_storm_plugin", "analyze", model, *options.split(), "--format", "json").rows


@cache
def storm_seconds(years: int) -> float:
    """The yardstick: the HVAC's reliability by Storm."""
    run = analyze(HVAC, f"--engine storm --metrics reliability --time {years}")
    as_known("hvac", run.rows)
    print(f"Storm, reliability at {years} years: {run.seconds:.1f} s", flush=True)
    return run.seconds


def _say(name: str, measured: str, target: str, met: bool) -> None:
    print(f"{name}: {measured} (target {target}: {'met' if met else 'MISSED'})", flush=True)
    if not met:
        missed.append(name)


def verdict(name: str, measured: str, target: str, met: bool) -> None:
    if not other_checkout:
        _say(name, measured, target, met)


def beside_storm(name: str, run: Run, times_faster: float, years: int = 5) -> None:
    if not other_checkout:
        ratio, yardstick = storm_seconds(years) / run.seconds, f"S{years}"
        measured = f"{run.seconds:.2f} s = {yardstick}/{ratio:.1f}, {run.megabytes:.0f} MB"
        verdict(name, measured, f"{yardstick}/{times_faster}", ratio >= times_faster)


def at_most(name: str, ratio: float, limit: float, detail: str) -> None:
    """A ratio that isn't above 0 has measured nothing."""
    verdict(name, f"{ratio:.2f} times ({detail})", f"at most {limit}", 0 < ratio <= limit)


def written(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text)
    return folder / name


def first_run(folder: Path, engine: str, options: str) -> None:
    """It also warms the usual caches."""
    call = "-m", "fmt_storm_plugin", "analyze", HVAC, "--engine", engine, *options.split(), "--format", "json"
    for checkout in (ROOT, *other_checkout):
        as_known("hvac", once(*call, checkout=checkout).rows, "statistical" if engine == "simulate" else "exact")
    if not other_checkout:
        cold, warm = (once(*call, NUMBA_CACHE_DIR=str(folder / engine)).seconds for _ in range(2))
        print(f"{engine}, the first run: {cold:.1f} s with compiling, {warm:.1f} s without", flush=True)
