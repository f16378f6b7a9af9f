"""A law as a model writes it: `lognormal(mean=10d, sd=15d)`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from ..common.errors import quote, suggest
from .amounts import BadValueError
from .source import Word, word

if TYPE_CHECKING:
    from ..laws.law import Argument, Law

_OPENING = re.compile(r"\s*([^\W\d]\w*)\s*\(")


class BadLawError(BadValueError):
    """`at` is the part of the text that is wrong."""

    def __init__(self, at: str, message: str) -> None:
        super().__init__(message)
        self.at = at


class WrittenLaw(NamedTuple):
    """The text of each argument, in the order of its form."""

    kind: type[Law]
    arguments: dict[Argument, str]

    def label(self, argument: str) -> str:
        """For messages."""
        return f"{argument} of {self.kind.keyword()}"

    def __str__(self) -> str:
        return f"{self.kind.keyword()}({', '.join(f'{each.name}={text}' for each, text in self.arguments.items())})"


def is_law(text: str | None) -> bool:
    """In arithmetic, only a date has a name before a bracket."""
    opening = _OPENING.match(text) if text is not None and "(" in text else None
    return opening is not None and opening[1].lower() != "date"


def uncertain_law(text: str | None) -> Word | None:
    """The law of a parameter whose value is `~law`."""
    return _part(text, 1, len(text)) if text and text.startswith("~") else None


def read_law(text: str) -> WrittenLaw:
    return _read_law(text, getattr(text, "offset", None))


# A model is read through several times. Its arguments keep their places, so a law is known by its place too.
@lru_cache(maxsize=2**16)
def _read_law(text: str, _offset: int | None) -> WrittenLaw:
    from ..laws.registry import LAWS

    kinds = {law.keyword(): law for law in LAWS}
    opening = _OPENING.match(text)
    if not opening or not text.rstrip().endswith(")"):
        raise BadLawError(text, f"{quote(text)} is no law; write one like weibull(scale=10, shape=2)")
    if (kind := kinds.get(opening[1].lower())) is None:
        hint = suggest(opening[1], kinds) or f"; the laws are {', '.join(kinds)}"
        raise BadLawError(text, f"unknown law {quote(opening[1])}{hint}")
    usage = " or ".join(f"{kind.keyword()}({', '.join(f'{each.name}=' for each in form)})" for form in kind.forms)
    known = {each.name for form in kind.forms for each in form}
    given = dict[str, str]()
    for start, end in _between_commas(text, opening.end(), text.rindex(")")):
        if (middle := text.find("=", start, end)) < 0:
            hint = "; write decimals with a point" if text[start : start + 1].isdigit() and given else ""
            raise BadLawError(_part(text, start, end), f"a law's arguments go by keyword: {usage}{hint}")
        key = _part(text, start, middle)
        value = _part(text, middle + 1, end)
        if key.lower() not in known:
            raise BadLawError(key, f"unknown argument {quote(key)}{suggest(key, known) or f'; write {usage}'}")
        if key.lower() in given:
            raise BadLawError(key, f"{key}= is given twice")
        if "=" in value or not value:
            raise BadLawError(value, f"{key}= needs one value, and a comma before the next argument")
        given[key.lower()] = value
    for form in kind.forms:
        if {each.name for each in form} == given.keys():
            return WrittenLaw(kind, {each: given[each.name] for each in form})
    raise BadLawError(text, f"{quote(text)} must have just the arguments {usage}")


def time_power_of(label: str) -> int:
    """Of the argument that has this label."""
    from ..laws.registry import LAWS

    name, _, keyword = label.partition(" of ")
    (law,) = (law for law in LAWS if law.keyword() == keyword)
    return next(each.time for form in law.forms for each in form if each.name == name)


def _between_commas(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    depth = 0
    for place in range(start, end):
        depth += (text[place] == "(") - (text[place] == ")")
        if text[place] == "," and not depth:
            yield start, place
            start = place + 1
    if text[start:end].strip():
        yield start, end


def _part(text: str, start: int, end: int) -> Word:
    """Without the space around it, and with its own place in the file."""
    offset = getattr(text, "offset", None)
    piece = text[start:end]
    start += len(piece) - len(piece.lstrip()) + getattr(text, "quoted", False)
    return word(piece.strip(), None if offset is None else offset + start)
