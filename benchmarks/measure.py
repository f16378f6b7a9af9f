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

EXAMPLES, MODELS = Path(__file__).parents[1] / "models", Path(__file__).parent / "models"
HVAC = EXAMPLES / "hvac.dft"


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> dict:
        return json.loads(self.output)


def python(*arguments: object, repeat: int = 1, **options: object) -> Run:
    """The median time and the peak memory of a Python process."""
    runs = []
    for _ in range(repeat):
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            started = time.perf_counter()
            process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors, **options)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - started, status
            output.seek(0), errors.seek(0)
            if status:
                raise SystemExit(f"{arguments} failed:\n{errors.read().decode()}")
            runs.append(Run(seconds, usage.ru_maxrss / 1024, output.read().decode()))
    return Run(median(run.seconds for run in runs), max(run.megabytes for run in runs), runs[0].output)


def fmt_storm(*arguments: object, **options: object) -> Run:
    return python("-m", "fmt_storm_plugin", *arguments, **options)


def analyze(model: Path, options: str, **more: object) -> Run:
    return fmt_storm("analyze", model, *options.split(), "--format", "json", **more)


@cache
def storm_seconds(years: int) -> float:
    """The yardstick: the HVAC's reliability by Storm."""
    run = analyze(HVAC, f"--engine storm --metrics reliability --time {years}")
    print(
        f"Storm, reliability at {years} years: {run.seconds:.1f} s, {run.json['results'][0]['value']:.7f}", flush=True
    )
    return run.seconds


def verdict(name: str, measured: str, target: str, met: bool) -> None:
    print(f"{name}: {measured} (target {target}: {'met' if met else 'MISSED'})", flush=True)


def beside_storm(name: str, run: Run, times_faster: float, years: int = 5) -> None:
    ratio, yardstick = storm_seconds(years) / run.seconds, f"S{years}"
    measured = f"{run.seconds:.2f} s = {yardstick}/{ratio:.1f}, {run.megabytes:.0f} MB"
    verdict(name, measured, f"{yardstick}/{times_faster}", ratio >= times_faster)


def at_most(name: str, ratio: float, limit: float, detail: str) -> None:
    verdict(name, f"{ratio:.2f} times ({detail})", f"at most {limit}", ratio <= limit)


def written(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text)
    return folder / name


def first_run(folder: Path, engine: str, options: str) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / engine)}
    cold, warm = (analyze(HVAC, f"--engine {engine} {options}", env=environment).seconds for _ in range(2))
    print(f"{engine}, compiling on the first run: {cold - warm:.1f} s", flush=True)
    analyze(HVAC, f"--engine {engine} {options}")  # warms the usual cache
