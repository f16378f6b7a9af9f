"""The numbers in a value, and their limits."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ..common import limits
from ..common.errors import quote
from ..common.formula import Formula, Number

Program = tuple[tuple[str, Any], ...]
"""The amounts, symbols, dates, operators and powers of a value, in the order of their evaluation."""

_AMOUNT = re.compile(r"([0-9.]+)(?:[eE]([+-]?[0-9]+))?(.*)")
_LARGEST = Fraction(10) ** limits.DECIMAL_EXPONENT
_SMALLEST = 1 / _LARGEST
_OUT_OF_RANGE = f"a number must be 0, or between 1e-{limits.DECIMAL_EXPONENT} and 1e{limits.DECIMAL_EXPONENT} in size"
TOO_LONG = f"the number needs more than the limit of {limits.FRACTION_BITS:,} bits as a fraction"


class BadValueError(Exception):
    """A fault in one value. The caller knows the place."""


def within_limits(formula: Formula) -> Formula:
    if isinstance(formula, Number):
        value = formula.value
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        if bits > 3 * limits.DECIMAL_EXPONENT and not _SMALLEST <= abs(value) <= _LARGEST:
            raise BadValueError(_OUT_OF_RANGE)
        if bits > limits.FRACTION_BITS:
            raise BadValueError(TOO_LONG)
    elif formula.size > limits.VALUE_OPERATORS + 1:
        raise BadValueError(f"with its parameters written out, the value has over {limits.VALUE_OPERATORS} operators")
    return formula


def amount_of(text: str) -> tuple[Formula, str]:
    found = _AMOUNT.fullmatch(text)
    assert found
    digits, exponent, unit = found.groups()
    if abs(int(exponent or 0)) > limits.VALUE_CHARACTERS + limits.DECIMAL_EXPONENT:
        raise BadValueError(_OUT_OF_RANGE)
    return within_limits(Number(Fraction(Decimal(f"{digits}e{int(exponent or 0)}")))), unit


def day_of(text: str) -> date:
    with suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text.strip()):
            return date.fromisoformat(text.strip())
    raise BadValueError(f"{quote(text)} is no date; write year, month and day, as in 2027-03-01")
