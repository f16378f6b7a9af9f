"""Polynomials in the coordinates of some axes: their values, their text, and their pycarl form."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..solves.space import Axis

Terms = Mapping[tuple[int, ...], Fraction]
"""The coefficient of each tuple of powers."""

# Parsers recurse on a long sum, so its terms are grouped.
_TERMS_PER_BRACKET = 100


def value(terms: Terms, coordinates: Sequence[Any], number: Callable[[Fraction], Any]) -> Any:
    """`number` turns a coefficient into the arithmetic of the coordinates: floats and arrays, or fractions."""
    powers = [[u**power for power in range(degree + 1)] for u, degree in zip(coordinates, degrees(terms), strict=False)]
    products = (
        math.prod((row[p] for row, p in zip(powers, index, strict=True) if p), start=number(c))
        for index, c in terms.items()
    )
    return sum(products, 0 * sum(coordinates))


def degrees(terms: Terms) -> list[int]:
    return [max(powers) for powers in zip(*terms, strict=True)]


def derivative(terms: Terms, axis: int) -> Terms:
    return {(*i[:axis], i[axis] - 1, *i[axis + 1 :]): c * i[axis] for i, c in terms.items() if i[axis]}


def signed_terms(terms: Terms, term: Callable[[Fraction, tuple[int, ...]], str]) -> list[str]:
    """Each term with its sign in front, lowest degree first."""
    ordered = sorted(terms.items(), key=lambda entry: (sum(entry[0]), [-power for power in entry[0]]))
    pieces = [f"{'-' if c < 0 else '+'} {term(abs(c), powers)}" for powers, c in ordered] or ["+ 0"]
    return [pieces[0].replace("+ ", "", 1) if pieces[0][0] == "+" else "-" + pieces[0][2:], *pieces[1:]]


def python_text(terms: Terms, symbols: Sequence[str]) -> str:
    def term(size: Fraction, powers: tuple[int, ...]) -> str:
        factors = [
            symbol + (f"**{power}" if power > 1 else "") for symbol, power in zip(symbols, powers, strict=True) if power
        ]
        return "*".join(factors if size == 1 and factors else [str(size), *factors])

    pieces = signed_terms(terms, term)
    if len(pieces) <= _TERMS_PER_BRACKET:
        return " ".join(pieces)
    # Python's compiler recurses once per term of a flat sum.
    groups = (pieces[start : start + _TERMS_PER_BRACKET] for start in range(0, len(pieces), _TERMS_PER_BRACKET))
    return " + ".join(f"({' '.join(group).removeprefix('+ ')})" for group in groups)


def coordinate_terms(axis: Axis) -> tuple[Terms, Terms]:
    a, b, c, d = map(Fraction, axis.coefficients)
    return {k: v for k, v in (((1,), a), ((0,), b)) if v}, {k: v for k, v in (((1,), c), ((0,), d)) if v}


def expanded(terms: Terms, axes: Sequence[Axis], common: Sequence[int]) -> Terms:
    """The polynomial in the parameters themselves, times each coordinate's denominator to the power `common`."""
    for position, (axis, degree) in enumerate(zip(axes, common, strict=True)):
        a, b, c, d = axis.coefficients
        rows = {}
        for power in {index[position] for index in terms}:
            row = [1]
            for slope, offset in [(a, b)] * power + [(c, d)] * (degree - power):
                row = [offset * same + slope * lower for same, lower in zip([*row, 0], [0, *row], strict=True)]
            rows[power] = row
        result: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
        for index, coefficient in terms.items():
            for power, factor in enumerate(rows[index[position]]):
                result[*index[:position], power, *index[position + 1 :]] += coefficient * factor
        terms = {index: coefficient for index, coefficient in result.items() if coefficient}
    return terms


def to_pycarl(numerator: Terms, denominator: Terms, axes: Sequence[Axis]) -> Any:
    import stormpy
    from stormpy.numbers.developer import cln

    known = (stormpy.numbers.variable_with_name(axis.name) for axis in axes)
    variables = [stormpy.numbers.Variable(a.name) if v.is_no_variable else v for a, v in zip(axes, known, strict=True)]
    common = degrees({**numerator, **denominator})

    def polynomial(terms: Terms) -> Any:
        total = stormpy.RawPolynomial(stormpy.RationalFunctionCoefficient(0))
        for powers, coefficient in expanded(terms, axes, common).items():
            term = stormpy.RawPolynomial(stormpy.RationalFunctionCoefficient(str(coefficient)))
            for variable, power in zip(variables, powers, strict=True):
                term = term * stormpy.numbers.developer.create_monomial(variable, power) if power else term
            total += term
        return stormpy.Polynomial(total, cln.factorization_cache)

    return stormpy.RationalFunction(polynomial(numerator), polynomial(denominator))
