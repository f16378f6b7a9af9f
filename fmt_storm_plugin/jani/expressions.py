"""JANI expressions and identifiers, as data."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..common.formula import Formula

Json = Any

_RESERVED = ("init", "deadlock", "true", "false", "min", "max", "floor", "ceil", "round", "pow", "mod", "log")


class Identifiers:
    """Hands out distinct names that Storm's property language can spell, each close to the user's."""

    def __init__(self) -> None:
        self._taken = dict.fromkeys(_RESERVED, 1)

    def new(self, wish: str) -> str:
        letters = "".join(sign for sign in unicodedata.normalize("NFKD", wish) if not unicodedata.combining(sign))
        stem = re.sub(r"[^A-Za-z0-9_]", "_", letters)
        name = stem = stem if re.match(r"_?[A-Za-z]", stem) else f"x{stem}"
        while name in self._taken:
            self._taken[stem] += 1
            name = f"{stem}_{self._taken[stem]}"
        self._taken[name] = 1
        return name


def binary(symbol: str, left: Json, right: Json) -> Json:
    return {"op": symbol, "left": left, "right": right}


def negation(operand: Json) -> Json:
    return not operand if isinstance(operand, bool) else {"op": "¬", "exp": operand}


def choice(condition: Json, then: Json, otherwise: Json) -> Json:
    if isinstance(condition, bool):
        return then if condition else otherwise
    return {"op": "ite", "if": condition, "then": then, "else": otherwise}


def _balanced(symbol: str, operands: list[Json], empty: Json) -> Json:
    """Balanced, so that a wide gate doesn't nest deeply."""
    if len(operands) < 2:
        return operands[0] if operands else empty
    half = len(operands) // 2
    return binary(symbol, _balanced(symbol, operands[:half], empty), _balanced(symbol, operands[half:], empty))


def all_of(*operands: Json) -> Json:
    return False if any(o is False for o in operands) else _balanced("∧", [o for o in operands if o is not True], True)


def any_of(*operands: Json) -> Json:
    return True if any(o is True for o in operands) else _balanced("∨", [o for o in operands if o is not False], False)


def total(operands: Iterable[Json]) -> Json:
    return _balanced("+", list(operands), 0)


def product(operands: Iterable[Json]) -> Json:
    return _balanced("*", list(operands), 1)


def by_stage(variable: str, first: int, rates: Sequence[float]) -> tuple[Json, Json]:
    """A guard and a rate, from a rate for each value of a variable from the `first` on."""
    stages = [(binary("=", variable, first + place), rate) for place, rate in enumerate(rates) if rate]
    return any_of(*(holds for holds, _ in stages)), total(choice(holds, rate, 0.0) for holds, rate in stages)


def real(formula: Formula, constants: Mapping[str, str]) -> Json:
    def leaf(item: Fraction | str) -> Json:
        if isinstance(item, str):
            return constants[item]
        if Fraction(repr(float(item))) == item or max(abs(item.numerator), item.denominator) > 2**53:
            return float(item)
        return binary("/", float(item.numerator), float(item.denominator))

    return formula.fold(leaf, binary)
