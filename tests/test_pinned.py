"""Every example model keeps its results in every engine that takes it, the seeded simulation included.

After a change that is meant to move them, `python tests/test_pinned.py > tests/data/pinned.json` pins them anew.
"""

import json
import warnings

import pytest
from support import MODELS, ROOT, exactly

import fmt_storm_plugin as fmt
from fmt_storm_plugin.engines.registry import ENGINES

PINNED = ROOT / "tests" / "data" / "pinned.json"
NAMES = sorted(path.name for path in MODELS.iterdir() if path.suffix in (".dft", ".xml"))
# Storm needs minutes for this one, so only the benchmarks check it.
TOO_SLOW = {("hvac.dft", "storm")}


def results(name, engine):
    """The accuracy and the numbers of each default metric; None if the engine declines."""
    try:
        with warnings.catch_warnings(action="ignore", category=fmt.FmtWarning):
            found = fmt.analyze(fmt.load(MODELS / name), engine=engine, runs=2_000, seed=7, memory="4GB")
    except fmt.NoAnswerError:
        return None
    return {f"{row.metric} at {row.time:g}": [row.accuracy, row.value, row.low, row.high] for row in found}


def engines_for(name):
    return [engine for engine in ENGINES if (name, engine) not in TOO_SLOW]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "engine"), [(name, engine) for name in NAMES for engine in engines_for(name)])
def test_results_stay_as_they_are(name, engine):
    pinned, found = json.loads(PINNED.read_text())[f"{name} by {engine}"], results(name, engine)
    # Another processor may round otherwise, and an iteration then stops elsewhere within its tolerance.
    tolerance = 1e-9 if engine == "simulate" else 1e-6
    expected = pinned and {
        key: [row[0], *(v and exactly(v, tolerance) for v in row[1:])] for key, row in pinned.items()
    }
    assert found == expected


if __name__ == "__main__":
    lines = (f'"{name} by {each}": {json.dumps(results(name, each))}' for name in NAMES for each in engines_for(name))
    print("{", ",\n".join(lines), "}", sep="\n")
