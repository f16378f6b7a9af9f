"""Short runs that measure how many steps a run takes."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

from ...common import limits
from ...semantics.system import System
from .batches import EndlessRunError, Experiment, run_batch
from .layout import lay_out

PILOT = 2**61
"""The number of the first pilot run. Pilot runs have numbers of their own, so what they decide biases no result."""

# About a tenth of a second, and enough runs to meet a trigger that holds in one run of a hundred.
_STEPS = 1_000_000
_RUNS = 512


@lru_cache(maxsize=4)
def measured_steps(system: System, horizon: float) -> float:
    """The mean over the pilot runs. It depends on the model alone. A run that passes the limit counts as just that."""
    model = lay_out(system, [Fraction(f"{horizon:.3g}")])
    model.settings["most_steps"] = limits.ESTIMATED_STEPS
    runs = steps = 0
    while runs < _RUNS and steps < _STEPS:
        count = max(1, min(runs, int(runs * (_STEPS - steps) / max(steps, 1))))
        try:
            steps += run_batch(Experiment(model, 0), range(PILOT + runs, PILOT + runs + count)).steps
        except EndlessRunError:
            steps += limits.ESTIMATED_STEPS + 1
        runs += count
    return steps / runs
