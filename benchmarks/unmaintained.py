"""Reading, and trees without maintenance beside Storm and SCRAM."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import generated
from answers import agree, close, require
from measure import HVAC, analyze, at_most, fmt_storm, once, timed, verdict, written

SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1"]
PATIENCE = 15
WITHIN = Path(__file__).with_name("within.py")


def reading(folder: Path) -> None:
    runs = []
    for size in (10_000, 100_000):
        runs.append(
            fmt_storm("check", written(folder, f"static_{size}.dft", generated.static_tree(size)), "--format", "json")
        )
        counts = runs[-1].json["events"], runs[-1].json["gates"], len(runs[-1].json["modules"])
        require(counts == (size * 4 // 5, size // 5, size // 5), f"check counts {counts} events, gates and modules")
    small, large = runs
    at_most("check, time of 100,000 to 10,000", large.seconds / small.seconds, 12, f"{large.seconds:.1f} s")
    at_most("check, memory of 100,000 to 10,000", large.megabytes / small.megabytes, 12, f"{large.megabytes:.0f} MB")


def dynamic(folder: Path) -> None:
    for units in (12, 13):
        model = written(folder, f"spares_{units}.dft", generated.shared_spares(units))
        storm, ours = once(WITHIN, "storm", model), analyze(model, "--metrics unreliability")
        agree(model.stem, ours.rows, {("unreliability", 1): storm.json["value"]}, tolerance=1e-5)
        at_most(
            f"{units} units beside stormpy.dft", ours.seconds / storm.seconds, 1.5, f"{storm.seconds:.1f} s for Storm"
        )


def industrial(_: Path) -> None:
    """Storm's own examples are not ours to ship. INDUSTRIAL_TREES names a folder of them.

    They take less than the start of a process, so each is timed within one, after a small tree.
    """
    folder = os.environ.get("INDUSTRIAL_TREES")
    trees = sorted(path for path in Path(folder).iterdir() if path.suffix in (".dft", ".json")) if folder else []
    if not trees:
        print("industrial: skipped, as INDUSTRIAL_TREES names no folder of trees", flush=True)
    for tree in trees:
        models = HVAC.with_name("backup_power.dft"), tree
        storm, ours = (
            once(WITHIN, "storm", *models, times_itself=True),
            timed(WITHIN, "ours", *models, times_itself=True),
        )
        close(f"the unreliability of {tree.name}", ours.json["value"], storm.json["value"], 1e-5)
        detail = f"{ours.seconds:.3f} s and {storm.seconds:.3f} s"
        at_most(f"{tree.name} beside Storm", ours.seconds / storm.seconds, 2, detail)


def _within_patience(command: list[str]) -> tuple[float, str] | None:
    started = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return None
    return None if done.returncode else (time.perf_counter() - started, done.stdout)


def aralia(folder: Path) -> None:
    """The Aralia trees in `folder`. They are not ours to ship."""
    if not shutil.which("scram"):
        raise SystemExit("this benchmark needs SCRAM: apt-get install scram")
    ours = [sys.executable, "-m", "fmt_storm_plugin", "analyze", "--metrics", "point-unavailability", "--format", "csv"]
    pairs, missed = [], []
    for tree in sorted(folder.glob("*.xml")):
        theirs, storm_plugin = (
            _within_patience([*command, str(tree)]) for command in (SCRAM, [*ours, f"--timeout={PATIENCE}"])
        )
        times = (f"{run[0]:.2f} s" if run else "no answer" for run in (theirs, storm_plugin))
        print("  {}: SCRAM {}, ours {}".format(tree.stem, *times), flush=True)
        if theirs and storm_plugin:
            expected = float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', theirs[1])[1])
            row = storm_plugin[1].splitlines()[1].split(",")
            require(row[-1] == "exact", f"{tree.stem} is {row[-1]}, not exact")
            close(f"the probability of {tree.stem}", float(row[2]), expected, 1e-5)
            pairs.append((theirs[0], storm_plugin[0]))
        elif theirs:
            missed.append(tree.stem)
    scram, storm_plugin = map(sum, zip(*pairs, strict=True))
    at_most(
        f"{len(pairs)} Aralia trees beside SCRAM", storm_plugin / scram, 3, f"{storm_plugin:.1f} s and {scram:.1f} s"
    )
    verdict("trees that only SCRAM answers", ", ".join(missed) or "none", "none", not missed)
