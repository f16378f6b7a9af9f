"""Storm, set up for exact answers. Import this only in a child process: Storm's settings are global."""

from __future__ import annotations

import json
import math
from typing import Any

import stormpy

from ...common.errors import NoAnswerError
from ...jani.expressions import Json

Model = Any
"""One of Storm's sparse models. stormpy has no type information."""

_PRECISION = "1e-9"
# A budget of memory: the factors of a direct solve fill in.
_DIRECT_SOLVER_STATES = 5_000


def _environment(options: str, equations: Any) -> Any:
    """Some settings exist only on Storm's command line. Each can be given once, and holds from then on."""
    stormpy.developer.set_from_exploded_string(options.split())
    settings = stormpy.developer.EnvironmentBuilder.build_environment()
    solver = settings.solver()
    solver.force_soundness = True
    solver.set_linear_equation_solver_type(equations)
    solver.native().precision = solver.min_max().precision = stormpy.Rational(_PRECISION)
    return settings


stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
_SOLVERS = stormpy.environments.EquationSolverType
_ITERATIVE = _environment(f"--timebounded:precision {_PRECISION} --lra:precision {_PRECISION}", _SOLVERS.NATIVE)
_DIRECT = _environment("--lra:detmethod distr", _SOLVERS.EIGEN)


def parse_jani(document: Json) -> Any:
    return stormpy.parse_jani_model_from_string(json.dumps(document, ensure_ascii=False))[0]


def environment(model: Any) -> Any:
    """For time bounds, and for equations without cycles. With cycles, rounding can defeat either solver."""
    return _DIRECT if model.nr_states <= _DIRECT_SOLVER_STATES else _ITERATIVE


def initial_value(model: Any, formula: Any, settings: Any = None) -> Any:
    formula = stormpy.parse_property(formula) if isinstance(formula, str) else formula
    result = stormpy.model_checking(model, formula, only_initial_states=True, environment=settings)
    if result is None:
        raise NoAnswerError(f"Storm can't answer {formula.get_raw_formula()}: it has no method for it on this model")
    start = model.initial_states[0]
    return bool(result[start]) if result.is_qualitative() else result.get_value(start)


def satisfying(model: Model, formula: Any) -> Any:
    """The states in which a formula holds, as Storm's bit vector."""
    formula = stormpy.parse_property(formula) if isinstance(formula, str) else formula
    return stormpy.model_checking(model, formula, environment=environment(model)).get_truth_values_vector()


def number(model: Any, formula: Any) -> float:
    value = float(initial_value(model, formula, environment(model)))
    if math.isnan(value):
        raise NoAnswerError("Storm's result is not a number")
    return value


def time_bound(time: float) -> str:
    return f"{time:.17e}"
