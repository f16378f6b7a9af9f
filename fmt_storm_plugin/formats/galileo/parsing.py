"""Parses text into statements."""

from __future__ import annotations

import re
from typing import Any

from lark import Token, Transformer, UnexpectedCharacters, UnexpectedInput

from ...common.errors import quote
from ...tree.source import Diagnostics, Word, word
from ...tree.syntax import parser
from .sizes import check_size
from .statements import Attribute, Item, Statement


def _word(token: Token) -> Word:
    quoted = token.type == "QUOTED"
    return word(token[1:-1] if quoted else token, token.start_pos, quoted=quoted)


def _item(token: Token) -> Item:
    """`X ~ law` is an attribute whose value begins with the sign."""
    if token.type != "UNCERTAIN":
        return _word(token)
    sign = token.index("~")
    return Attribute(word(token[:sign].strip(), token.start_pos), word(token[sign:], (token.start_pos or 0) + sign))


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _join_brackets(items: list[Item]) -> list[Item]:
    """A value may have spaces inside brackets, where the lexer has cut it into words."""
    joined: list[Item] = []
    position = 0
    while position < len(items):
        item = items[position]
        position += 1
        if isinstance(item, Attribute) and not item.value.quoted and (depth := _open_brackets(item.value)) > 0:
            pieces = [item.value]
            while depth > 0 and position < len(items) and isinstance(piece := items[position], Word):
                if piece.quoted:
                    break
                pieces.append(piece)
                depth += _open_brackets(piece)
                position += 1
            item = Attribute(item.key, word(" ".join(pieces), item.value.offset))
        joined.append(item)
    return joined


class _ToStatements(Transformer[Token, list[Statement]]):
    def model(self, statements: list[Statement]) -> list[Statement]:
        return statements

    def statement(self, items: list[Any]) -> Statement:
        rest = [item if isinstance(item, Attribute) else _item(item) for item in items[1:]]
        return Statement(_word(items[0]), _join_brackets(rest))

    def attribute(self, tokens: list[Token]) -> Attribute:
        return Attribute(_word(tokens[0]), _word(tokens[1]))


def parse(diagnostics: Diagnostics) -> list[Statement]:
    """The statements of the source. A line that doesn't parse is reported and skipped, to find further faults."""
    text = diagnostics.source.text
    check_size(diagnostics)
    while True:
        try:
            statements: Any = parser("model", _ToStatements).parse(text)
        except UnexpectedInput as error:
            offset, message = _explain(error, text)
            diagnostics.add(offset, message)
            start = max(text.rfind(";", 0, offset) + 1, 0)
            end = text.find(";", offset) + 1
            if not end or text.startswith("/*", offset) or len(text) > 100_000:
                break
            text = text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
        else:
            diagnostics.raise_if_any()
            return list(statements)
    diagnostics.raise_if_any()
    raise AssertionError("a fault was added above")


def _explain(error: UnexpectedInput, text: str) -> tuple[int, str]:
    if isinstance(error, UnexpectedCharacters):
        offset = error.pos_in_stream or 0
        if text.startswith("/*", offset):
            return offset, "this comment is never closed; end it with */"
        return offset, "a quote on this line is never closed; a name in quotes must end on its line"
    token: Token = error.token  # type: ignore[attr-defined]
    if token.type == "$END":
        return max((token.end_pos or 1) - 1, 0), "the last statement has no ';' at its end"
    offset = token.start_pos or 0
    if token == "=" and "(" in text[text.rfind("=", 0, offset) + 1 : offset]:
        return offset, "can't read this law; close its brackets, and name each argument, as in gamma(mean=8w, sd=2w)"
    if token == "=":
        return offset, "unexpected '='; an attribute is name=value and follows the element's name: \"Pump\" mttf=10;"
    return offset, f"a value is missing before {quote(token)}"
