"""Measures speed and memory as ratios, side by side. Run it on an idle Linux machine.

    python benchmarks/run.py [--beside CHECKOUT] [NAME ...]
    python benchmarks/run.py aralia FOLDER

Without names it runs all but aralia, in half an hour on two cores. It needs the extra `dask`, and 16 GB of memory.
With --beside, each run alternates with the same run in another checkout, and must not be 10% slower than that.
The exit status is 1 if an answer is wrong or a target is missed.
"""

import compileall
import sys
import tempfile
from pathlib import Path

import measure
from ageing import ageing, batch, best_age, fleet
from answers import WrongAnswerError
from data import fit, register, uncertainty
from imports import import_large, import_small, tutorial
from logistics import logistics, station
from maintained import decompose, independent, lowrank, practice, tensor
from planning import compare, function, report, sensitivity, synthesize
from programmes import programme, programme_site, programme_thousand, yearly
from proofs import proven_bound, proven_function, proven_region
from rules import hidden, hvac_rule, k_out_of_n, rules
from simulation import alarms, precision, simulate, stocks
from sites import first_simulation, plain, site, site_commands, ten_sites
from unmaintained import aralia, dynamic, industrial, reading

EXACT = reading, tensor, decompose, lowrank, practice, independent, dynamic, industrial
AGEING = ageing, batch, fleet, best_age
PLANS = function, compare, synthesize, sensitivity, report, station, rules, hvac_rule, hidden, k_out_of_n
PROOFS = proven_function, proven_region, proven_bound
SIMULATED = precision, simulate, alarms, stocks, logistics
SITES = site, site_commands, ten_sites, plain, first_simulation
PROGRAMMES = programme, programme_thousand, programme_site, yearly
DATA = register, fit, uncertainty, import_small, import_large, tutorial
GROUPS = EXACT, AGEING, PLANS, PROOFS, SIMULATED, SITES, PROGRAMMES, DATA
BENCHMARKS = {each.__name__: each for group in GROUPS for each in group}


def main(names: list[str]) -> int:
    if names[:1] == ["--beside"] and names[1:]:
        measure.other_checkout.append(Path(names[1]).resolve())
        names = names[2:]
    for checkout in (measure.ROOT, *measure.other_checkout):
        compileall.compile_dir(checkout / "fmt_storm_plugin", quiet=1)  # as an installation does
    if names[:1] == ["aralia"] and len(names) == 2:
        chosen = {"aralia": lambda _: aralia(Path(names[1]))}
    elif set(names) <= set(BENCHMARKS):
        chosen = {name: BENCHMARKS[name] for name in names or BENCHMARKS}
    else:
        raise SystemExit(f"{__doc__}\nThe names are: {', '.join(BENCHMARKS)}")
    wrong = []
    for name, benchmark in chosen.items():
        try:
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(Path(scratch))
        except WrongAnswerError as error:
            print(f"{name}: WRONG ANSWER: {error}", flush=True)
            wrong.append(name)
    print(f"Wrong answers: {', '.join(wrong) or 'none'}. Missed: {'; '.join(measure.missed) or 'none'}.")
    return int(bool(wrong or measure.missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
