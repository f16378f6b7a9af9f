"""XML as elements with their places. Expat does the parsing; it expands no entity and opens nothing."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import accumulate
from xml.parsers import expat

from ...common import limits
from ...common.errors import Diagnostic, ModelError, quote, suggest
from ...tree.source import Source

_REMARKS = ("label", "attributes")


class BadXmlError(Exception):
    def __init__(self, element: Xml, message: str) -> None:
        super().__init__(message)
        self.offset = element.offset


@dataclass(slots=True, eq=False)
class Xml:
    tag: str
    attributes: dict[str, str]
    offset: int
    children: list[Xml] = field(default_factory=list)

    def get(self, name: str) -> str:
        if not self.attributes.get(name):
            raise BadXmlError(self, f"<{self.tag}> needs the attribute {name}")
        return self.attributes[name]

    def allow(self, *names: str) -> None:
        for name in self.attributes:
            if name not in names:
                raise BadXmlError(self, f"<{self.tag}> has the unknown attribute {quote(name)}{suggest(name, names)}")

    def expect(self, *counts: int) -> list[Xml]:
        if len(self.children) not in counts:
            wanted = " or ".join(map(str, counts))
            raise BadXmlError(self, f"<{self.tag}> has {len(self.children)} elements in it, but takes {wanted}")
        return self.children

    def refused(self, known: Collection[str]) -> BadXmlError:
        return BadXmlError(self, f"<{self.tag}> is not supported here{suggest(self.tag, known)}")


def parse(source: Source) -> Xml:
    """Labels and attributes, which only describe, are left out."""
    parser = expat.ParserCreate("utf-8")
    text = source.text
    if text.count("<") - sum(map(text.count, ("</", "<!", "<?"))) > limits.WORDS:
        raise ModelError(Diagnostic(f"the XML has more than the limit of {limits.WORDS:,} elements", source.name))
    skipped = len(text) - len(text.lstrip())
    starts = list(accumulate((len(line) + 1 for line in text[skipped:].split("\n")), initial=skipped))
    stack = [Xml("", {}, 0)]

    def offset(line: int, column: int) -> int:
        return min(starts[line - 1] + column, len(text))

    def fail(message: str) -> None:
        raise ModelError(source.diagnose(offset(parser.CurrentLineNumber, parser.CurrentColumnNumber), message))

    def open_element(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.XML_DEPTH:
            fail(f"the XML is nested deeper than the limit of {limits.XML_DEPTH} levels")
        attributes = {name: value.strip() for name, value in attributes.items()}  # the schema's types ignore padding
        element = Xml(tag, attributes, offset(parser.CurrentLineNumber, parser.CurrentColumnNumber))
        if tag not in _REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def read_text(content: str) -> None:
        if content.strip() and not any(element.tag in _REMARKS for element in stack):
            fail(f"unexpected text {quote(content.strip())} in <{stack[-1].tag}>; a value goes in an attribute")

    def read_doctype(_name: str, system: str | None, _public: str | None, has_subset: int) -> None:
        if system or has_subset:
            fail("a document type with entities or another file is not read; write the model out in this file")

    parser.StartElementHandler = open_element
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = read_text
    parser.StartDoctypeDeclHandler = read_doctype
    try:
        parser.Parse(text[skipped:].encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        if len(stack) > 1 and reason in ("no element found", "unclosed token"):
            reason = f"the file ends inside <{stack[-1].tag}>"
        place = min(offset(error.lineno, error.offset), len(text.rstrip()))
        raise ModelError(source.diagnose(place, f"this is not well-formed XML: {reason}")) from None
    if not stack[0].children:
        raise ModelError(source.diagnose(skipped, "an Open-PSA model starts with <opsa-mef>"))
    return stack[0].children[0]
