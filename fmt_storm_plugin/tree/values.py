"""The arithmetic of values: from text to exact formulas."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from ..common import limits
from ..common.arguments import float_text, in_hours, scalar
from ..common.errors import CallError, quote, suggest
from ..common.formula import ONE, ZERO, Formula, Number, combine, number
from . import units
from .amounts import TOO_LONG, BadValueError, Program, amount_of, day_of, within_limits
from .laws import read_law, uncertain_law

Value = str | int | float | Fraction | timedelta
"""A value from Python: a number in the model's time unit, a length of time, or text such as "6mo"."""

_PLAIN_NUMBER = re.compile(r"[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")


def to_text(value: object) -> str:
    """A Python value as it would stand in a file."""
    value = scalar(value, keep_precision=True)
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, date) and not isinstance(value, datetime):
        return f"date({value})"
    if (hours := in_hours(value)) is not None:
        return f"{hours.numerator}h/{hours.denominator}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise CallError(f'a value is a number or text such as "6mo", not {value!r}')
    if isinstance(value, numbers.Rational):
        if max(int(value.numerator).bit_length(), int(value.denominator).bit_length()) > limits.FRACTION_BITS:
            raise CallError(TOO_LONG)
        return str(value)
    if float(value) == math.inf:
        return "never"
    return str(value) if isinstance(value, Decimal) else float_text(value)


def symbols(text: str) -> list[str]:
    """The parameters, and the units standing alone, that a value names."""
    if law := uncertain_law(text):
        return [name for argument_text in read_law(law).arguments.values() for name in symbols(argument_text)]
    return [item for kind, item in postfix(text) if kind == "symbol"]


def evaluate(
    text: str, parameters: Mapping[str, Formula | None], timeunit: str | None, start: str | None = None
) -> Formula | None:
    """The value of `text`; None is `never`. `start` is the date of time 0."""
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
        elif kind == "date":
            if start is None:
                raise BadValueError(f"a date needs the date of time 0 in the model, such as: start {item};")
            stack.append(number((item - day_of(start)).days) * _unit("days", timeunit))
        elif kind == "power":
            result: Formula = ONE
            base = stack.pop()
            for _ in range(item):
                result = within_limits(result * base)
            stack.append(result)
        else:
            right = stack.pop()
            try:
                stack.append(within_limits(combine(item, stack.pop(), right)))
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
    if name.lower() == "start":
        return ZERO
    if units.power(name):
        return _unit(name, timeunit)
    hint = suggest(name, [*parameters, *units.HOURS, "never"]) or f"; declare it with: param {name};"
    raise BadValueError(f"unknown parameter {quote(name)}{hint}")


def _unit(spelling: str, timeunit: str | None) -> Formula:
    if not units.power(spelling):
        known = "s, min, h, d, w, mo, y and their long forms, and fit"
        raise BadValueError(f"unknown unit {quote(spelling)}; the units are {known}")
    if timeunit is None:
        unit = units.SPELLINGS.get(spelling.lower(), "hours")
        raise BadValueError(f"the unit {quote(spelling)} needs a time unit in the model, such as: timeunit {unit};")
    return Number(units.value(spelling, timeunit))


@lru_cache(maxsize=limits.STATEMENTS)
def postfix(text: str) -> Program:
    if len(text) < 50 and _PLAIN_NUMBER.fullmatch(text):  # most values of a large file, and far quicker than parsing
        return (("amount", amount_of(text)),)
    from .arithmetic import parsed  # a file of plain numbers is read without loading the parser

    return parsed(text)
