"""Bounds on the mean time to failure over boxes of parameters, by Storm's parameter lifting. Runs in the child process.

Each state may take any corner of the box for itself. That makes a decision process whose extremes enclose the chain's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

import stormpy
import stormpy.pars
from stormpy.environments import Environment, EquationSolverType, MinMaxMethod

from ...jani.network import Network
from ...runtime.isolation import Report
from ...semantics.system import System
from .solver import parse_jani

Box = Mapping[str, tuple[Fraction, Fraction]]

# Up to so many states, rational arithmetic is quick. Rare events then cost no digit and no time.
_MAX_EXACT_STATES = 300
# A hundredth of the error that `exact` allows.
_PRECISION = "1e-8"


class _Lifted:
    def __init__(self, system: System, free: tuple[str, ...]) -> None:
        network = Network(system, free=free)
        formula = stormpy.parse_property('T=? [F "failed"]')
        chain = stormpy.build_model[stormpy.RationalFunction](parse_jani(network.model), formula)
        chain = stormpy.transformations.perform_bisimulation(chain, formula)
        model, (expected_time,) = stormpy.transformations.transform_to_discrete_time_model(chain, formula)
        self.states = model.nr_states
        self.is_exact = self.states <= _MAX_EXACT_STATES
        variables = {variable.name: variable for variable in model.collect_all_parameters()}
        self._variables = {name: variables[spelt] for name, spelt in network.constants.items() if spelt in variables}
        self._environment = Environment()
        solver = self._environment.solver()
        engines = stormpy.pars.RegionCheckEngine
        if self.is_exact:
            solver.force_exact = True
            solver.min_max().method = MinMaxMethod.POLICY_ITERATION
            solver.set_linear_equation_solver_type(EquationSolverType.EIGEN)
        else:
            solver.force_soundness = True
            solver.min_max().method = MinMaxMethod.OPTIMISTIC_VALUE_ITERATION
            solver.min_max().precision = stormpy.Rational(_PRECISION)
        self._checker = stormpy.pars.developer.initialize_region_model_checker(
            self._environment,
            model,
            stormpy.developer.CheckTask[stormpy.RationalFunction](expected_time, True),
            engine=engines.EXACT_PARAMETER_LIFTING if self.is_exact else engines.PARAMETER_LIFTING,
            allow_model_simplification=False,
        )

    def bounds(self, box: Box) -> list[float]:
        number = stormpy.RationalFunctionCoefficient
        ends = {variable: tuple(number(str(end)) for end in box[name]) for name, variable in self._variables.items()}
        region = stormpy.pars.create_region(ends)
        directions = stormpy.logic.OptimizationDirection.MINIMIZE, stormpy.logic.OptimizationDirection.MAXIMIZE
        return [float(self._checker.get_bound_at_init_state(self._environment, region, each)) for each in directions]


_lifted = lru_cache(1)(_Lifted)


def size(system: System, free: tuple[str, ...], report: Report) -> tuple[int, bool]:
    """The states after lumping, and whether they are solved in rational arithmetic."""
    report("Storm is building the parametric model", None)
    return _lifted(system, free).states, _lifted(system, free).is_exact


def bounds(system: System, free: tuple[str, ...], boxes: Sequence[Box], report: Report) -> list[list[float]]:
    """The least and the greatest value in each box."""
    lifted = _lifted(system, free)
    found: list[list[float]] = []
    for box in boxes:
        report(f"Storm, {lifted.states:,} states: lifting box {len(found) + 1:,} of {len(boxes):,}", None)
        found.append(lifted.bounds(box))
    return found
