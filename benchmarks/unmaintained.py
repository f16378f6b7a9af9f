"""Reading, and trees without maintenance beside Storm and SCRAM."""

import math
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import generated
from measure import HVAC, analyze, at_most, fmt_storm, python, verdict, written

SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1"]
PATIENCE = 15
STORM_DIRECTLY = """
import sys, stormpy, stormpy.dft as dft
settings = dft.DftEnvironment()
settings.model_builder_environment.use_symmetry_reduction = False
load = dft.load_dft_json_file if sys.argv[1].endswith(".json") else dft.load_dft_galileo_file
asked = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
print(dft.analyze_dft(dft.prepare_for_analysis(load(sys.argv[1])), asked, environment=settings)[0])
"""


def reading(folder: Path) -> None:
    small, large = (fmt_storm("check", written(folder, "s.dft", generated.static_tree(n))) for n in (10_000, 100_000))
    at_most("check, time of 100,000 to 10,000", large.seconds / small.seconds, 12, f"{large.seconds:.1f} s")
    at_most("check, memory of 100,000 to 10,000", large.megabytes / small.megabytes, 12, f"{large.megabytes:.0f} MB")


def dynamic(folder: Path) -> None:
    for units in (12, 13):
        model = written(folder, "dynamic.dft", generated.shared_spares(units))
        storm, ours = python("-c", STORM_DIRECTLY, model), analyze(model, "--metrics unreliability")
        assert math.isclose(float(storm.output.split()[-1]), ours.json["results"][0]["value"], rel_tol=1e-5)
        at_most(
            f"{units} units beside stormpy.dft", ours.seconds / storm.seconds, 1.5, f"{storm.seconds:.1f} s for Storm"
        )


def industrial(_: Path) -> None:
    """Storm's own examples are not ours to ship. INDUSTRIAL_TREES names a folder of them."""
    folder = os.environ.get("INDUSTRIAL_TREES")
    trees = sorted(path for path in Path(folder).iterdir() if path.suffix in (".dft", ".json")) if folder else []
    if not trees:
        print("industrial: skipped, as INDUSTRIAL_TREES names no folder of trees", flush=True)
        return
    smallest = HVAC.with_name("backup_power.dft")
    start_ups = python("-c", STORM_DIRECTLY, smallest, repeat=5), analyze(smallest, "--metrics unreliability", repeat=5)
    for tree in trees:
        storm, ours = python("-c", STORM_DIRECTLY, tree, repeat=3), analyze(tree, "--metrics unreliability", repeat=3)
        theirs, own = (
            max(run.seconds - idle.seconds, 0.01) for run, idle in zip((storm, ours), start_ups, strict=True)
        )
        at_most(f"{tree.name} beside Storm", own / theirs, 2, f"{own:.2f} s and {theirs:.2f} s beyond start-up")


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
        theirs, own = (_within_patience([*command, str(tree)]) for command in (SCRAM, [*ours, f"--timeout={PATIENCE}"]))
        times = (f"{run[0]:.2f} s" if run else "no answer" for run in (theirs, own))
        print("  {}: SCRAM {}, ours {}".format(tree.stem, *times), flush=True)
        if theirs and own:
            expected = float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', theirs[1])[1])
            assert math.isclose(float(own[1].splitlines()[1].split(",")[2]), expected, rel_tol=1e-5), tree
            pairs.append((theirs[0], own[0]))
        elif theirs:
            missed.append(tree.stem)
    scram, own = map(sum, zip(*pairs, strict=True))
    at_most(f"{len(pairs)} Aralia trees beside SCRAM", own / scram, 3, f"{own:.1f} s and {scram:.1f} s")
    verdict("trees that only SCRAM answers", ", ".join(missed) or "none", "none", not missed)
