"""Formulas as gates. Every connective comes down to votes and negations, and house events to constants."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import count

from ...common.errors import quote
from ...tree.elements import Gate
from ...tree.source import word
from .definitions import Definition, Definitions
from .document import BadXmlError, Xml
from .expressions import truth

REFERENCES = ("event", "gate", "basic-event", "house-event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply", "constant")

Operand = str | bool
"""The name of an element, or a constant."""


def references(formula: Xml) -> Iterator[Xml]:
    if formula.tag in REFERENCES:
        yield formula
    for child in formula.children:
        yield from references(child)


class GateLowering:
    """Lowers one gate. `gates` are its own, last, and those that it needs on the way; `value` is what it stands for."""

    def __init__(self, gate: Definition, definitions: Definitions, known: Mapping[Definition, Operand]) -> None:
        self._gate = gate
        self._definitions = definitions
        self._known = known
        self._numbers = count(1)
        self.gates: list[Gate] = []
        self.value = self._formula(gate.xml.expect(1)[0])
        if isinstance(self.value, str):
            is_last_gate = bool(self.gates) and self.gates[-1].name == self.value
            last = self.gates.pop() if is_last_gate else Gate("", "or", (self.value,))
            self.value = word(gate.name, gate.xml.offset)
            self.gates.append(Gate(self.value, last.kind, last.children, last.votes))

    def _formula(self, xml: Xml) -> Operand:
        tag = xml.tag
        if tag in REFERENCES:
            return self._known[self._definitions.find(xml, self._gate.scope)]
        if tag not in _CONNECTIVES:
            raise xml.refused([*_CONNECTIVES, *REFERENCES])
        if tag == "constant":
            return truth(xml)
        xml.allow(*{"atleast": ["min"], "cardinality": ["min", "max"]}.get(tag, []))
        if not xml.children:
            raise BadXmlError(xml, f"<{tag}> needs arguments")
        operands = [
            self._formula(child)
            for child in (xml.expect(1 if tag == "not" else 2) if tag in ("not", "imply") else xml.children)
        ]
        if tag in ("and", "or", "nand", "nor", "not"):
            joined = self._at_least(len(operands) if tag.endswith("and") else 1, operands)
            return self._not(joined) if tag.startswith("n") else joined
        if tag == "imply":
            return self._at_least(1, [self._not(operands[0]), operands[1]])
        if tag in ("xor", "iff"):
            value = operands[0]
            for other in operands[1:]:
                differ = self._at_least(
                    2, [self._at_least(1, [value, other]), self._not(self._at_least(2, [value, other]))]
                )
                value = differ if tag == "xor" else self._not(differ)
            return value
        if len(names := [each for each in operands if isinstance(each, str)]) != len(set(names)):
            raise BadXmlError(xml, f"<{tag}> lists an argument twice")
        if tag == "cardinality" and _count(xml, "min") > _count(xml, "max"):
            raise BadXmlError(xml, f"<cardinality> can never hold: min={xml.get('min')} is above max={xml.get('max')}")
        least = self._at_least(_count(xml, "min"), operands)
        return (
            least
            if tag == "atleast"
            else self._at_least(2, [least, self._not(self._at_least(_count(xml, "max") + 1, operands))])
        )

    def _new(self, kind: str, children: tuple[str, ...], votes: int = 0) -> str:
        self.gates.append(
            Gate(word(f"{self._gate.name} #{next(self._numbers)}", self._gate.xml.offset), kind, children, votes)
        )
        return self.gates[-1].name

    def _not(self, operand: Operand) -> Operand:
        return not operand if isinstance(operand, bool) else self._new("not", (operand,))

    def _at_least(self, votes: int, operands: list[Operand]) -> Operand:
        names = [each for each in operands if isinstance(each, str)]
        votes = votes - operands.count(True)
        if not 0 < votes <= len(names):
            return votes <= 0
        if 1 < votes < len(names):
            return self._new("vot", tuple(names), votes)
        distinct = tuple(dict.fromkeys(names))
        return distinct[0] if len(distinct) == 1 else self._new("or" if votes == 1 else "and", distinct)


def _count(xml: Xml, name: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := xml.get(name)) or int(text) > len(xml.children):
        raise BadXmlError(
            xml, f"{name} must be a whole number up to the {len(xml.children)} arguments, not {quote(text)}"
        )
    return int(text)
