"""Storm, set up for exact answers. Import this only in a child process: Storm's settings are global."""

from __future__ import annotations

import json
import math
from typing import Any

import stormpy

from ...errors import NoAnswerError
from ...jani.expressions import Json

PRECISION = "1e-9"
_DIRECT_SOLVER_STATES = 3_000

stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
stormpy.developer.set_from_exploded_string(
    f"--timebounded:precision {PRECISION} --lra:precision {PRECISION} --lra:detmethod distr".split()
)


def parse_jani(document: Json) -> Any:
    return stormpy.parse_jani_model_from_string(json.dumps(document, ensure_ascii=False))[0]


def environment(model: Any) -> Any:
    """Sound solvers. Small systems are solved directly, since iteration crawls where failure is rare."""
    settings = stormpy.environments.sound()
    solver = settings.solver()
    solver.native().precision = solver.min_max().precision = stormpy.Rational(PRECISION)
    if model.nr_states <= _DIRECT_SOLVER_STATES:
        solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.EIGEN)
    return settings


def initial_value(model: Any, formula: Any, settings: Any = None) -> Any:
    formula = stormpy.parse_property(formula) if isinstance(formula, str) else formula
    result = stormpy.model_checking(model, formula, only_initial_states=True, environment=settings)
    if result is None:
        raise NoAnswerError(f"Storm has no method for {formula.get_raw_formula()} on this model")
    return result.get_value(model.initial_states[0])


def number(model: Any, formula: Any) -> float:
    value = float(initial_value(model, formula, environment(model)))
    if math.isnan(value):
        raise NoAnswerError("Storm's result is not a number")
    return value


def time_bound(time: float) -> str:
    return f"{time:.17e}"
