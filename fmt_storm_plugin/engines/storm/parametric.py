"""Exact rational functions from Storm's parametric engine. Runs in the child process."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import stormpy

from ...common.errors import NoAnswerError
from ...common.formula import Formula
from ...jani.network import Network
from ...runtime.isolation import Report
from ...semantics.compiling import CompiledModel
from ...semantics.reduction import reduce
from .module import build
from .solver import initial_value, parse_jani

_FORMULAS = {
    "mttf": 'T=? [F "failed"]',
    "long-run-availability": 'LRA=? [!"failed"]',
    "long-run-unavailability": 'LRA=? ["failed"]',
    "long-run-failure-frequency": 'R{"failures"}=? [LRA]',
    "long-run-cost": 'R{"cost"}=? [LRA]',
}
_OF_REWARDS = ("long-run-failure-frequency", "long-run-cost")
Terms = dict[tuple[int, ...], Fraction]


def solve(compiled: CompiledModel, metric: str, free: Sequence[str], report: Report) -> tuple[Terms, Terms, int]:
    """The numerator, the denominator, and the states that were solved."""
    report("Storm is building the parametric model", None)
    if compiled.system:
        network = Network(
            reduce(compiled.system, keep_costs=metric == "long-run-cost", keep_stops=metric != "mttf"), free=free
        )
        jani = parse_jani(network.model)
        names = [network.constants[name] for name in free]
        text = _FORMULAS[metric] if metric == "mttf" else _FORMULAS[metric].replace("failed", network.down_label)
        if network.expired_label:
            if any(network.at_start.values()) or compiled.system.starts_down:
                raise NoAnswerError("a JANI model has no place for what is charged at time 0")
            text = f'R{{"cost"}}=? [F "{network.expired_label}"]'
        formula = stormpy.parse_property(text)
        model = stormpy.build_model[stormpy.RationalFunction](jani, formula)
    else:
        assert compiled.dynamic
        formula = stormpy.parse_property(_FORMULAS[metric])
        names = list(free)
        model = build(compiled.dynamic, value_type=stormpy.RationalFunction)
        if model.is_nondeterministic_model or metric in _OF_REWARDS:
            raise NoAnswerError("Storm has no parametric method for this metric on this dynamic tree")
    if metric not in _OF_REWARDS:  # lumping keeps labels, but not the rewards of transitions
        model = stormpy.transformations.perform_bisimulation(model, formula)
    report(f"Storm is solving {model.nr_states:,} states symbolically", None)
    function = initial_value(model, formula)
    if stormpy.numbers.is_infinity(function):
        raise NoAnswerError(f"{metric} is infinite: the top event may never happen")
    plain = function.rational_function()
    above = _terms(plain.numerator, names)
    below = _terms(plain.denominator, names)
    if metric == "long-run-cost" and (discount := compiled.prices.discount):
        top, bottom = _ratio(discount, free)
        above = _product(above, top)
        below = _product(below, bottom)
    return above, below, model.nr_states


def _product(left: Terms, right: Terms) -> Terms:
    terms: Terms = defaultdict(Fraction)
    for (powers, factor), (more, other) in product(left.items(), right.items()):
        terms[tuple(map(operator.add, powers, more))] += factor * other
    return {powers: factor for powers, factor in terms.items() if factor}


def _ratio(formula: Formula, free: Sequence[str]) -> tuple[Terms, Terms]:
    """A formula as a numerator and a denominator."""
    constant = (0,) * len(free)

    def leaf(item: Fraction | str) -> tuple[Terms, Terms]:
        numerator = (
            {tuple(int(name == item) for name in free): Fraction(1)} if isinstance(item, str) else {constant: item}
        )
        return numerator, {constant: Fraction(1)}

    def join(symbol: str, left: tuple[Terms, Terms], right: tuple[Terms, Terms]) -> tuple[Terms, Terms]:
        if symbol in "*/":
            right = right[::-1] if symbol == "/" else right
            return _product(left[0], right[0]), _product(left[1], right[1])
        first = _product(left[0], right[1])
        second = _product(right[0], left[1])
        sign = 1 if symbol == "+" else -1
        summed = {powers: Fraction(first.get(powers, 0) + sign * second.get(powers, 0)) for powers in first | second}
        return summed, _product(left[1], right[1])

    return formula.fold(leaf, join)


def _terms(polynomial: Any, names: list[str]) -> Terms:
    terms = {}
    for term in polynomial:
        powers = {variable.name: power for variable, power in (term.monomial.exponents if term.monomial else ())}
        terms[tuple(powers.get(name, 0) for name in names)] = Fraction(str(term.coeff))
    return terms
