"""Exact arithmetic in which some parameters may stay open."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce
from typing import Any, TypeVar

T = TypeVar("T")
OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Formula:
    """A number, or arithmetic over open parameters. Operations on numbers give numbers."""

    size = 1

    @property
    def exact(self) -> Fraction:
        raise TypeError("the formula has open parameters")

    def fold(self, leaf: Callable[[Fraction | str], T], join: Callable[[str, T, T], T]) -> T:
        """Translate the formula from its leaves (numbers and parameter names) upwards."""
        raise NotImplementedError

    def parameters(self) -> frozenset[str]:
        return self.fold(lambda leaf: frozenset([leaf] if isinstance(leaf, str) else []), lambda _, a, b: a | b)

    def over(self, values: Mapping[str, Any]) -> Any:
        """Its value in floats, where the open parameters may be arrays."""
        return self.fold(
            lambda leaf: values[leaf] if isinstance(leaf, str) else float(leaf),
            lambda symbol, left, right: OPERATIONS[symbol](left, right),
        )

    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        """Its value where the open parameters have these."""
        raise NotImplementedError

    def __float__(self) -> float:
        return float(self.exact)

    def __bool__(self) -> bool:
        """An open formula counts as not zero."""
        return self != ZERO

    def __add__(self, other: Formula) -> Formula:
        return combine("+", self, other)

    def __sub__(self, other: Formula) -> Formula:
        return combine("-", self, other)

    def __mul__(self, other: Formula) -> Formula:
        return combine("*", self, other)

    def __truediv__(self, other: Formula) -> Formula:
        return combine("/", self, other)


@dataclass(frozen=True)
class Number(Formula):
    value: Fraction

    @property
    def exact(self) -> Fraction:
        return self.value

    def __float__(self) -> float:
        return self.value.numerator / self.value.denominator

    def __bool__(self) -> bool:
        return self.value.numerator != 0

    def fold(self, leaf: Callable[[Fraction | str], T], join: Callable[[str, T, T], T]) -> T:
        return leaf(self.value)

    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        return self.value


@dataclass(frozen=True)
class Open(Formula):
    name: str

    def fold(self, leaf: Callable[[Fraction | str], T], join: Callable[[str, T, T], T]) -> T:
        return leaf(self.name)

    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        return values[self.name] or Fraction(0)


@dataclass(frozen=True)
class Operation(Formula):
    symbol: str
    left: Formula
    right: Formula
    size: int

    def fold(self, leaf: Callable[[Fraction | str], T], join: Callable[[str, T, T], T]) -> T:
        return join(self.symbol, self.left.fold(leaf, join), self.right.fold(leaf, join))

    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        return Fraction(OPERATIONS[self.symbol](self.left.at(values), self.right.at(values)))


@dataclass(frozen=True)
class Derived(Formula):
    """More than arithmetic, of inputs that are still open. It can be evaluated, but not translated."""

    inputs: tuple[Formula, ...]
    function: Callable[..., float | Fraction] = field(compare=False)

    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        return Fraction(self.function(*(float(each.at(values)) for each in self.inputs)))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process only asks for its parameters, and a local function couldn't be sent."""
        return Derived, (self.inputs, float)

    def fold(self, leaf: Callable[[Fraction | str], T], join: Callable[[str, T, T], T]) -> T:
        return reduce(partial(join, "?"), (each.fold(leaf, join) for each in self.inputs))


@dataclass(frozen=True)
class _AtLeastZero(Derived):
    def at(self, values: Mapping[str, Fraction | None]) -> Fraction:
        return max(self.inputs[0].at(values), Fraction(0))


def at_least_zero(formula: Formula) -> Formula:
    """Exactly, as a calendar needs."""
    return number(max(formula.exact, Fraction(0))) if isinstance(formula, Number) else _AtLeastZero((formula,), float)


def derived(function: Callable[..., float | Fraction], *inputs: Formula) -> Formula:
    """A function of floats, applied to formulas."""
    if all(isinstance(each, Number) for each in inputs):
        return number(function(*map(float, inputs)))
    return Derived(inputs, function)


def number(value: float | Fraction) -> Number:
    return Number(Fraction(value))


ZERO = number(0)
ONE = number(1)


def combine(symbol: str, left: Formula, right: Formula) -> Formula:
    if symbol == "/" and not right:
        raise ZeroDivisionError
    if isinstance(left, Number) and isinstance(right, Number):
        return Number(OPERATIONS[symbol](left.value, right.value))
    if symbol in "*/" and not (left and right):
        return ZERO
    neutral = ONE if symbol in "*/" else ZERO
    if right == neutral:
        return left
    if left == neutral and symbol in "+*":
        return right
    return Operation(symbol, left, right, left.size + right.size)
