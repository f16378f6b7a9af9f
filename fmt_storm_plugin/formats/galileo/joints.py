"""Finds statements that have run together, because a ';' is missing or a title is not a comment."""

from __future__ import annotations

from collections.abc import Iterator

from ...tree.source import Diagnostics, Word, position
from .keywords import DIRECTIVES, LATER_DIRECTIVES, defines_element, directive_of, is_gate, is_use
from .statements import Attribute, Item, Statement


def separate(statements: list[Statement], diagnostics: Diagnostics) -> Iterator[Statement]:
    """Report each joint, and cut there so that the rest is read as it was meant."""
    defined = {statement.head for statement in statements if not directive_of(statement)}
    for statement in statements:
        head = statement.head
        items = statement.items
        start = 0
        if is_use(statement) or directive_of(statement) in LATER_DIRECTIVES:
            yield statement
            continue
        for index, item in enumerate(items):
            if not isinstance(item, Word) or item.offset is None or index + 1 == len(items):
                continue
            ends_gate = (
                index > start
                and isinstance(items[index + 1], Attribute)
                and is_gate(items[start])
                and _starts_line(item, diagnostics)
            )
            if not (ends_gate or _opens_statement(item, items[index + 1], defined)):
                continue
            before = _last_word(items[index - 1]) if index else head
            piece = Statement(head, items[start:index])
            if not piece.items and (head.quoted or head.lower() in DIRECTIVES or defines_element(item)):
                continue  # the statement has only begun, as in: strategy "Fast" rate=2;
            if _looks_like_statement(piece):
                diagnostics.add((before.offset or 0) + len(before) + 2 * before.quoted, "a ';' is missing here")
                yield piece
            else:
                diagnostics.add(head, "this is not a statement; if it is a title or a remark, start it with //")
            head = item
            start = index + 1
        yield Statement(head, items[start:]) if start else statement


def _starts_line(word: Word, diagnostics: Diagnostics) -> bool:
    text = diagnostics.source.origin(word.offset or 0).text
    place = position(word.offset or 0)
    return not text[text.rfind("\n", 0, place) + 1 : place].strip()


def _last_word(item: Item) -> Word:
    return item.value if isinstance(item, Attribute) else item


def _opens_statement(first: Word, second: Item, defined: set[Word]) -> bool:
    if not first.quoted and first.lower() in DIRECTIVES and first not in defined:
        return True
    return second not in defined and defines_element(second)


def _looks_like_statement(statement: Statement) -> bool:
    if not statement.head.quoted and statement.head.lower() in DIRECTIVES:
        return True
    first = statement.items[0] if statement.items else None
    return statement.head.quoted or isinstance(first, Attribute) or (first is not None and defines_element(first))
