"""Parses the text of a value."""

from __future__ import annotations

import re
from itertools import accumulate
from typing import Any

from lark import Token, Transformer, UnexpectedInput

from ..common import limits
from ..common.errors import quote
from ..common.formula import ZERO
from .amounts import BadValueError, Program, amount_of, day_of
from .syntax import parser


def _binary(symbol: str) -> Any:
    return lambda _, operands: (*operands[0], *operands[1], ("operator", symbol))


class _ToPostfix(Transformer[Token, Program]):
    add, subtract, multiply, divide = map(_binary, "+-*/")

    def value(self, operands: list[Program]) -> Program:
        return operands[0]

    def amount(self, tokens: list[Token]) -> Program:
        return (("amount", amount_of(tokens[0])),)

    def symbol(self, tokens: list[Token]) -> Program:
        return (("symbol", str(tokens[0])),)

    def date(self, tokens: list[Token]) -> Program:
        return (("date", day_of(tokens[0].partition("(")[2][:-1])),)

    def negate(self, operands: list[Program]) -> Program:
        return (("amount", (ZERO, "")), *operands[0], ("operator", "-"))

    def power(self, operands: list[Any]) -> Program:
        if not operands[1].isdigit() or int(operands[1]) > limits.POWER:
            raise BadValueError(f"a power must be a whole number up to {limits.POWER}")
        return (*operands[0], ("power", int(operands[1])))


def parsed(text: str) -> Program:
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
    if re.search(r"\w\(\s*\w+\s*=", text):
        return "a law can only be the whole value of duration=, delay=, lead= or life=; its arguments may be parameters"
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
