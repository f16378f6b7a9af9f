"""Measures speed and memory as ratios, side by side. Run it on an idle Linux machine.

    python benchmarks/run.py [NAME ...]
    python benchmarks/run.py aralia FOLDER

Without names it runs all but aralia, in about 20 minutes on two cores. It needs the extra `dask`, and 16 GB of memory.
"""

import compileall
import sys
import tempfile
from pathlib import Path

from maintained import decompose, independent, lowrank, practice, tensor
from planning import plans, report
from simulation import alarms, precision, simulate
from unmaintained import aralia, dynamic, industrial, reading

# A child's peak memory is at least this process's size, so those that measure it come before simulate grows that.
IN_ORDER = reading, tensor, decompose, lowrank, practice, independent, plans, report, dynamic, industrial
BENCHMARKS = {each.__name__: each for each in (*IN_ORDER, precision, simulate, alarms)}

if __name__ == "__main__":
    compileall.compile_dir(Path(__file__).parents[1] / "fmt_storm_plugin", quiet=1)  # as an installation does
    names = sys.argv[1:] or list(BENCHMARKS)
    if names[0] == "aralia" and len(names) == 2:
        aralia(Path(names[1]))
    elif set(names) <= set(BENCHMARKS):
        with tempfile.TemporaryDirectory() as scratch:
            for name in names:
                BENCHMARKS[name](Path(scratch))
    else:
        raise SystemExit(f"{__doc__}\nThe names are: {', '.join(BENCHMARKS)}")
