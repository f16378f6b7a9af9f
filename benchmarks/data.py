"""Registers, failure records and uncertain parameters."""

import math
import os
import random
import re
import shutil
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

from answers import close, require, values_of
from measure import HVAC, at_most, beside_storm, fmt_storm, timed, untimed, written

JSON = ["--format", "json"]
WITHIN = Path(__file__).with_name("within.py")
SITE = """timeunit years; start 2027-01-01;
template Pump life=15y installed=start;
  toplevel Down; Down or Bearing Seal; Bearing scale=life shape=2.5 age=start-installed; Seal lambda=0.02;
end;
toplevel Site; Site or Pumps; Pumps use Pump from="{}.csv";"""


def register(folder: Path) -> None:
    seconds = []
    for count in (1_000, 10_000):
        rng = random.Random(count)
        rows = (
            f"P-{n},{rng.uniform(9, 25):.2f},{rng.randint(2015, 2026)}-0{rng.randint(1, 9)}-15" for n in range(count)
        )
        written(folder, f"{count}.csv", "\n".join(["name,life,installed", *rows]))
        run = timed(WITHIN, "load", written(folder, f"{count}.dft", SITE.format(count)), times_itself=True, repeat=3)
        require(run.json["elements"] == 3 * count + 1, f"{count} rows gave {run.json['elements']} elements")
        seconds.append(run.seconds)
    at_most("a register of 10,000 rows beside 1,000", seconds[1] / seconds[0], 12, f"{seconds[1]:.2f} s")


def fit(folder: Path) -> None:
    """Weibull lives of scale 10 and shape 2.5, watched from one age to another."""
    rng, rows = random.Random(0), ["time,failed,entry"]
    for _ in range(100_000):
        entry = rng.uniform(0, 6)
        life, end = 10 * ((entry / 10) ** 2.5 + rng.expovariate(1)) ** 0.4, entry + rng.uniform(3, 12)
        rows.append(f"{min(life, end) + 1e-6:.6f},{int(life < end)},{entry:.6f}")
    records = written(folder, "records.csv", "\n".join(rows))
    run = fmt_storm("fit", records, *JSON, repeat=3)
    best, *others = run.json["fits"]
    require((best["law"], len(others)) == ("weibull", 6), "not every law was fitted, with Weibull's first")
    close("the scale", best["parameters"]["scale"], 10, 0.01)
    close("the shape", best["parameters"]["shape"], 2.5, 0.02)
    beside_storm("fitting every law to 100,000 records", run, 10)
    if not find_spec("surpyval"):
        print("surpyval is not installed, so the fit isn't set beside it")
        return
    other = timed(WITHIN, "surpyval", records)
    for name, value in other.json["weibull"].items():
        close(f"the {name} beside surpyval's", best["parameters"][name], value, 1e-3)
    at_most(
        "seven laws with limits beside surpyval's five", run.seconds / other.seconds, 1, f"{other.seconds:.1f} s there"
    )


def uncertainty(folder: Path) -> None:
    """ARALIA_TREE names an Open-PSA tree of about 100 events. Their probabilities get an error factor of 3."""
    if tree := os.environ.get("ARALIA_TREE"):
        deviate = r'<lognormal-deviate>\g<0><float value="3"/><float value="0.95"/></lognormal-deviate>'
        model = written(folder, "tree.xml", re.sub(r"<float [^>]*/>", deviate, Path(tree).read_text()))
        run = fmt_storm("uncertainty", model, "--metrics", "unreliability", "--time", 1, *JSON, repeat=3)
        # Independent events enter linearly, so the mean is the value at the means.
        (row,), (truth,) = run.rows, untimed(Path(tree), "--metrics unreliability --time 1")
        require(
            abs(row["mean"] - truth["value"]) <= 2 * row["error"], f"the mean is {row['mean']}, not {truth['value']}"
        )
        beside_storm(f"uncertainty of {Path(tree).stem}", run, 10)
        if shutil.which("scram"):
            started, flags = time.perf_counter(), ["--bdd", "--uncertainty", "true", "--num-trials", "1024", "-l", "1"]
            subprocess.run(["scram", *flags, model, "-o", folder / "scram.xml"], check=True)
            print(f"SCRAM, 1,024 trials: {time.perf_counter() - started:.2f} s")
    else:
        print("ARALIA_TREE is not set, so no unmaintained tree is timed")
    lives = iter(enumerate(re.findall(r"mttf=([\d.]+)", HVAC.read_text())[:3]))
    laws = "".join(f"param L{n} ~ lognormal(median={life}, factor=1.5);" for n, life in lives)
    names = iter(range(3))
    text = re.sub(r"mttf=[\d.]+y?", lambda _: f"mttf=L{next(names)}", HVAC.read_text(), count=3) + laws
    model = written(folder, "hvac.dft", text)
    run = fmt_storm("uncertainty", model, "--metrics", "reliability", "--time", 25, *JSON)
    close("the mean reliability", run.rows[0]["mean"], _by_cubature(model, text), 2e-3)
    beside_storm("uncertainty of the HVAC's reliability", run, 0.5)


def _by_cubature(model: Path, text: str) -> float:
    """At two points on each axis, which is exact for cubics in the normal scores."""
    medians, values = [float(each) for each in re.findall(r"median=([\d.]+)", text)], []
    for axis in range(3):
        for side in (-1, 1):
            lives = [median * 1.5 ** (side * math.sqrt(3) / 1.644854 * (n == axis)) for n, median in enumerate(medians)]
            flags = " ".join(f"--set L{n}={life:.9g}" for n, life in enumerate(lives))
            values += values_of(untimed(model, f"--engine tensor --metrics reliability --time 25 {flags}")).values()
    return sum(values) / len(values)
