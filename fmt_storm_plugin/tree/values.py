"""The arithmetic of values: from text to exact formulas."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import Any

from lark import Token, Transformer, UnexpectedInput

from ..common import limits
from ..common.arguments import float_text, in_hours, scalar
from ..common.errors import CallError, quote, suggest
from . import units
from .formula import ONE, ZERO, Formula, Number, combine
from .syntax import parser

Value = str | int | float | Fraction | timedelta
"""A value from Python: a number in the model's time unit, a length of time, or text such as "6mo"."""

_Program = tuple[tuple[str, Any], ...]
_AMOUNT = re.compile(r"([0-9.]+)(?:[eE]([+-]?[0-9]+))?(.*)")
_PLAIN_NUMBER = re.compile(r"[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_LARGEST = Fraction(10) ** limits.DECIMAL_EXPONENT
_SMALLEST = 1 / _LARGEST
_OUT_OF_RANGE = f"a number must be 0, or between 1e-{limits.DECIMAL_EXPONENT} and 1e{limits.DECIMAL_EXPONENT} in size"


class BadValueError(Exception):
    """A fault in one value. The caller knows the place."""


def to_text(value: object) -> str:
    """A Python value as it would stand in a file."""
    value = scalar(value, keep_precision=True)
    if isinstance(value, str):
        return value.strip()
    if (hours := in_hours(value)) is not None:
        return f"{hours.numerator}h/{hours.denominator}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise CallError(f'a value is a number or text such as "6mo", not {value!r}')
    if isinstance(value, numbers.Rational):
        if max(int(value.numerator).bit_length(), int(value.denominator).bit_length()) > limits.FRACTION_BITS:
            raise CallError(_OUT_OF_RANGE)
        return str(value)
    if float(value) == math.inf:
        return "never"
    return str(value) if isinstance(value, Decimal) else float_text(value)


def symbols(text: str) -> list[str]:
    """The parameters, and the units standing alone, that a value names."""
    return [item for kind, item in postfix(text) if kind == "symbol"]


def evaluate(text: str, parameters: Mapping[str, Formula | None], timeunit: str | None) -> Formula | None:
    """The value of `text`; None is `never`."""
    program = postfix(text)
    stack: list[Formula] = []
    for kind, item in program:
        if kind == "amount":
            amount, unit = item
            stack.append(amount * _unit(unit, timeunit) if unit else amount)
        elif kind == "symbol":
            if (meaning := _symbol(item, parameters, timeunit)) is None:
                if len(program) == 1:
                    return None
                raise BadValueError(f"{quote(item)} means never, which is a whole value and can't be part of a sum")
            stack.append(meaning)
        elif kind == "power":
            result: Formula = ONE
            base = stack.pop()
            for _ in range(item):
                result = _within_limits(result * base)
            stack.append(result)
        else:
            right = stack.pop()
            try:
                stack.append(_within_limits(combine(item, stack.pop(), right)))
            except ZeroDivisionError:
                raise BadValueError(f"{quote(text)} divides by zero") from None
    return stack.pop()


def constant(given: object, timeunit: str | None) -> float:
    """A caller's value, such as "6mo", where there is no model to take parameters from."""
    try:
        value = evaluate(to_text(given), {}, timeunit)
    except BadValueError as error:
        raise CallError(str(error)) from None
    return math.inf if value is None else float(value)


def _symbol(name: str, parameters: Mapping[str, Formula | None], timeunit: str | None) -> Formula | None:
    if name in parameters:
        return parameters[name]
    if name.lower() == "never":
        return None
    if name.lower() in units.SPELLINGS:
        return _unit(name, timeunit)
    hint = suggest(name, [*parameters, *units.HOURS, "never"]) or f"; declare it with: param {name};"
    raise BadValueError(f"unknown parameter {quote(name)}{hint}")


def _unit(spelling: str, timeunit: str | None) -> Formula:
    unit = units.SPELLINGS.get(spelling.lower())
    if unit is None:
        raise BadValueError(f"unknown unit {quote(spelling)}; the units are h, d, w, mo, y and their long forms")
    if timeunit is None:
        raise BadValueError(f"the unit {quote(spelling)} needs a time unit in the model, such as: timeunit {unit};")
    return Number(units.size(unit, timeunit))


def _within_limits(formula: Formula) -> Formula:
    if isinstance(formula, Number):
        value = formula.value
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        if bits > 3 * limits.DECIMAL_EXPONENT and not _SMALLEST <= abs(value) <= _LARGEST:
            raise BadValueError(_OUT_OF_RANGE)
        if bits > limits.FRACTION_BITS:
            raise BadValueError("the number has too many digits")
    elif formula.size > limits.VALUE_OPERATORS + 1:
        raise BadValueError(f"with its parameters written out, the value has over {limits.VALUE_OPERATORS} operators")
    return formula


def _amount(text: str) -> tuple[Formula, str]:
    found = _AMOUNT.fullmatch(text)
    assert found
    digits, exponent, unit = found.groups()
    if abs(int(exponent or 0)) > limits.VALUE_CHARACTERS + limits.DECIMAL_EXPONENT:
        raise BadValueError(_OUT_OF_RANGE)
    return _within_limits(Number(Fraction(Decimal(f"{digits}e{int(exponent or 0)}")))), unit


def _binary(symbol: str) -> Any:
    return lambda _, operands: (*operands[0], *operands[1], ("operator", symbol))


class _ToPostfix(Transformer[Token, _Program]):
    add, subtract, multiply, divide = map(_binary, "+-*/")

    def value(self, operands: list[_Program]) -> _Program:
        return operands[0]

    def amount(self, tokens: list[Token]) -> _Program:
        return (("amount", _amount(tokens[0])),)

    def symbol(self, tokens: list[Token]) -> _Program:
        return (("symbol", str(tokens[0])),)

    def negate(self, operands: list[_Program]) -> _Program:
        return (("amount", (ZERO, "")), *operands[0], ("operator", "-"))

    def power(self, operands: list[Any]) -> _Program:
        if not operands[1].isdigit() or int(operands[1]) > limits.POWER:
            raise BadValueError(f"a power must be a whole number up to {limits.POWER}")
        return (*operands[0], ("power", int(operands[1])))


@lru_cache(maxsize=limits.STATEMENTS)
def postfix(text: str) -> _Program:
    """The amounts, symbols, operators and powers of a value, in the order of their evaluation."""
    if len(text) < 50 and _PLAIN_NUMBER.fullmatch(text):  # most values of a large file, and far quicker than parsing
        return (("amount", _amount(text)),)
    if max(accumulate((sign == "(") - (sign == ")") for sign in text[:100_000]), default=0) > limits.BRACKET_DEPTH:
        raise BadValueError(f"brackets are nested more than {limits.BRACKET_DEPTH} deep")
    if len(text) > limits.VALUE_CHARACTERS:
        raise BadValueError(f"a value may have at most {limits.VALUE_CHARACTERS} characters")
    try:
        if "//" in text or "/*" in text:  # the parser would drop the rest as a comment
            raise BadValueError(_why_unreadable(text))
        program: Any = parser("value", _ToPostfix).parse(text.replace("−", "-"))
    except UnexpectedInput:
        raise BadValueError(_why_unreadable(text)) from None
    if sum(kind == "operator" for kind, _ in program) > limits.VALUE_OPERATORS:
        raise BadValueError(f"a value may have at most {limits.VALUE_OPERATORS} operators")
    return tuple(program)


def _why_unreadable(text: str) -> str:
    if re.search(r"\d,\d", text):
        return (
            f"{quote(text)} has a comma; write decimals with a point, as in {quote(text.replace(',', '.'))}, "
            "and thousands without a separator"
        )
    if text.count("(") != text.count(")"):
        return f"the brackets in {quote(text)} don't match"
    if re.search(r"\d\s+[^\W\d]", text):
        return f"can't read {quote(text)}; a unit touches its number, as in 6mo"
    return f"can't read {quote(text)} as a value; use numbers, units and parameters with + - * / and brackets"
