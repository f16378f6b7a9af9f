"""Exact rational functions from Storm's parametric engine. Runs in the child process."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import stormpy

from ...common.errors import NoAnswerError
from ...jani.network import Network
from ...semantics.compiling import CompiledModel
from ...semantics.reduction import reduce
from ..isolation import Report
from .module import build
from .solver import initial_value, parse_jani

_FORMULAS = {
    "mttf": 'T=? [F "failed"]',
    "long-run-availability": 'LRA=? [!"failed"]',
    "long-run-cost": 'R{"cost"}=? [LRA]',
}
Terms = dict[tuple[int, ...], Fraction]


def solve(compiled: CompiledModel, metric: str, free: Sequence[str], report: Report) -> tuple[Terms, Terms, int]:
    """The numerator, the denominator, and the states that were solved."""
    report("Storm is building the parametric model", None)
    if compiled.system:
        network = Network(reduce(compiled.system, keep_costs=metric == "long-run-cost"), free=free)
        jani, names = parse_jani(network.model), [network.constants[name] for name in free]
        formula = stormpy.parse_property(_FORMULAS[metric])
        model = stormpy.build_model[stormpy.RationalFunction](jani, formula)
    else:
        assert compiled.dynamic
        formula, names = stormpy.parse_property(_FORMULAS[metric]), list(free)
        model = build(compiled.dynamic, value_type=stormpy.RationalFunction)
        if model.is_nondeterministic_model or metric == "long-run-cost":
            raise NoAnswerError("Storm has no parametric method for this metric on this dynamic tree")
    if metric != "long-run-cost":  # lumping keeps labels, but not the rewards of transitions
        model = stormpy.transformations.perform_bisimulation(model, formula)
    report(f"Storm is solving {model.nr_states:,} states symbolically", None)
    function = initial_value(model, formula)
    if stormpy.numbers.is_infinity(function):
        raise NoAnswerError(f"{metric} is infinite: the top event may never happen")
    plain = function.rational_function()
    return _terms(plain.numerator, names), _terms(plain.denominator, names), model.nr_states


def _terms(polynomial: Any, names: list[str]) -> Terms:
    terms = {}
    for term in polynomial:
        powers = {variable.name: power for variable, power in (term.monomial.exponents if term.monomial else ())}
        terms[tuple(powers.get(name, 0) for name in names)] = Fraction(str(term.coeff))
    return terms
