"""Writes out instances and wildcards, so that nothing later knows of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ...common.errors import quote, suggest, warn
from ...tree.elements import Action
from ...tree.instances import Instances
from ...tree.source import Diagnostics, Word, respell, word
from ..folders import Folder
from ..galileo.elements import without_occasions
from ..galileo.keywords import KINDS, RENEWAL, VALUED_KINDS, directive_of, is_use
from ..galileo.statements import Attribute, Item, Statement
from .frames import Frame, Kind
from .instancing import Instancing, parameter_name
from .template import WORDED, Template, templates_of


def expanded(
    statements: list[Statement], folder: Folder, diagnostics: Diagnostics
) -> tuple[list[Statement], Instances]:
    templates, outside_templates = templates_of(statements, diagnostics)
    if not any(
        is_use(each) or any("*" in name for name in each.names) or _has_occasions(each) for each in outside_templates
    ):
        return outside_templates, Instances()
    diagnostics.raise_if_any()
    instancing = Instancing(outside_templates, templates, folder, diagnostics)
    expansion = _Expansion(instancing)
    for template in expansion.templates:
        for name in (name for name in template.defaults if name not in template.used):
            warn(diagnostics.source.diagnose(name, f"the template {quote(template.name)} doesn't use {name}"))
    registers = tuple(instancing.registers)
    instances = Instances(
        expansion.folded, instancing.tops, instancing.parameters_by_dotted_name, registers, instancing.templates
    )
    return expansion.statements, instances


def _has_occasions(statement: Statement) -> bool:
    return any(key.lower() == "with" for key, _ in statement.attributes)


class _Expansion:
    def __init__(self, instancing: Instancing) -> None:
        self._instancing = instancing
        self.statements: list[Statement] = []
        self.folded: dict[str, str] = {}
        self.templates: dict[Template, None] = {}
        # For each `param` of a template, the places of its copies among the statements.
        self._copies: dict[tuple[Template, Word], list[int]] = defaultdict(list)
        self._correlations: list[int] = []
        self._write(instancing.model)
        self._share_parameters()

    def _write(self, frame: Frame) -> None:
        if frame.template:
            self.templates[frame.template] = None
        for index, statement in enumerate(frame.body):
            directive = directive_of(statement)
            if index in frame.inner:
                for inner in frame.inner[index]:
                    self._write(inner)
            elif not directive:
                self.statements.append(self._element(frame, statement))
            elif directive != "toplevel" or not frame.template:
                self.statements.append(self._directive(frame, directive, statement))

    def _defined(self, frame: Frame, name: Word) -> Word:
        if frame.folded != frame.prefix:
            self.folded[frame.prefix + name] = frame.folded + name
        return _quoted(self._instancing.placed(frame, name, frame.prefix + name)) if frame.template else name

    def _directive(self, frame: Frame, directive: str, statement: Statement) -> Statement:
        head = self._instancing.placed(frame, statement.head)
        placed = self._instancing.placed
        if directive == "toplevel":
            return Statement(head, [*(self._one(frame, name) for name in statement.names), *statement.attributes])
        attributes = [self._attribute(frame, each) for each in statement.attributes]
        names = statement.names
        if directive == "costs":
            if frame.template and not names and frame.top is None:
                self._instancing.stop(frame, statement.head, "costs needs names here, as the template has no toplevel")
            priced = [frame.top] if frame.top and not names else names
            return Statement(head, [*attributes, *self._children(frame, priced, "")]) if priced else statement
        if not frame.template:
            return statement
        if directive in ("crew", "stock"):
            return Statement(head, [*(self._defined(frame, name) for name in names), *attributes])
        renamed = [placed(frame, name, self._instancing.filled(frame, name).text) for name in names]
        if directive == "correlate":
            self._correlations.append(len(self.statements))
        elif name := parameter_name(statement):
            self._copies[frame.template, name].append(len(self.statements))
            filled_text = frame.values[name].text
            attributes = [Attribute(respell(key, filled_text), value) for key, value in attributes]
            if frame.folded != frame.prefix:
                self.folded[filled_text] = frame.folded + name
        return Statement(head, [*renamed, *attributes])

    def _element(self, frame: Frame, statement: Statement) -> Statement:
        first = statement.items[0] if statement.items else None
        keyword = first.key if isinstance(first, Attribute) else first if first and not first.quoted else ""
        statement, occasions = without_occasions(statement) if keyword.lower() == "opportunity" else (statement, [])
        head = self._defined(frame, statement.head)
        names = statement.names
        items: list[Item] = [self._attribute(frame, each) for each in statement.attributes]
        if isinstance(first, Word):
            items.insert(0, self._kind(frame, names.pop(0)))
        if keyword.lower() in (*VALUED_KINDS, "fdep") and names:
            items.append(self._one(frame, names.pop(0)))
        items += self._children(frame, names, head)
        if frame.template and not names and KINDS.get(keyword.lower(), (None,))[0] is Action:
            if not frame.events:
                self._instancing.stop(frame, statement.head, "this action needs targets, as the template has no event")
            items += [word(event, head.offset, quoted=True) for event in frame.events]
        for name in occasions:
            filled_name = name if name.quoted else respell(name, self._instancing.filled(frame, name).text)
            items += [Attribute(word("with"), each) for each in self._meant(frame, filled_name, Kind.ACTION)]
        return Statement(head, items)

    def _kind(self, frame: Frame, keyword: Word) -> Word:
        """One of DFTCalc's inspections has a value in its keyword."""
        found = RENEWAL.fullmatch(keyword) if frame.template else None
        text = found and keyword[: found.start(2)] + self._instancing.filled(frame, respell(keyword, found[2])).text
        return self._instancing.placed(frame, keyword, text)

    def _attribute(self, frame: Frame, attribute: Attribute) -> Attribute:
        (key, value) = attribute
        placed = self._instancing.placed
        keyword = key.lower()
        is_word = keyword in WORDED
        text, cells = (not value.quoted and frame.value(value)) or (value, ())
        if not is_word:
            text, cells = self._instancing.filled(frame, value)
        if keyword == "do":
            text = self._one(frame, respell(value, text), Kind.ACTION)
        elif keyword in ("crew", "uses"):
            text = frame.supply(Kind.CREW if keyword == "crew" else Kind.STOCK, text)
        return Attribute(placed(frame, key), placed(frame, value, text, cells))

    def _meant(self, frame: Frame, name: Word, kind: Kind) -> list[Word]:
        """A name that nothing defines stays, for the reader to refuse."""
        found = frame.named(name, kind)
        if found is None and "*" in name:
            hint = suggest(name, frame.elements) or "; a * matches within one part of a dotted name"
            self._instancing.stop(frame, name, f"{quote(name)} matches no {kind.value}{hint}")
        if found == ():
            self._instancing.stop(frame, name, f"{quote(name)} stands for nothing, as its template has no toplevel")
        placed = self._instancing.placed(frame, name)
        return (
            [placed] if found in (None, (name,)) else [word(each, placed.offset, quoted=True) for each in found or ()]
        )

    def _one(self, frame: Frame, name: Word, kind: Kind = Kind.NODE) -> Word:
        if len(found := self._meant(frame, name, kind)) > 1:
            hint = "put a gate over them" if kind is Kind.NODE else "write a check for each, as in their template"
            self._instancing.stop(frame, name, f"{quote(name)} stands for {len(found)} elements, not for one; {hint}")
        return found[0]

    def _children(self, frame: Frame, names: list[Word], parent: str) -> Iterator[Word]:
        """A wildcard doesn't match the element that lists it."""
        for name in names:
            found = self._meant(frame, name, Kind.NODE)
            if "*" in name and found != [name] and not (found := [each for each in found if each != parent]):
                self._instancing.stop(frame, name, f"{quote(name)} matches nothing but {quote(parent)} itself")
            yield from found

    def _share_parameters(self) -> None:
        """A parameter whose value is the same in every instance is declared once, and theirs follow it."""
        shared: dict[str, str] = {}
        declared = [name for _, name in self._copies]
        for (template, name), places in self._copies.items():
            copies = [self.statements[place] for place in places]
            if len({(len(each.items), *(value for _, value in each.attributes)) for each in copies}) > 1:
                continue
            is_free = name not in self._instancing.parameters and declared.count(name) == 1
            common = respell(name, self._instancing.new_parameter(name if is_free else f"{template.name}_{name}"))
            first = copies[0].items[0]
            self.statements.append(
                Statement(copies[0].head, [Attribute(common, first.value) if isinstance(first, Attribute) else common])
            )
            for place, copy in zip(places, copies, strict=True):
                parameter = parameter_name(copy)
                assert parameter
                shared[parameter] = common
                self.statements[place] = Statement(
                    copy.head, [Attribute(parameter, respell(parameter, common)), *copy.items[1:]]
                )
        seen = set[tuple[Item, ...]]()
        repeated = set[int]()
        for place in self._correlations:
            old = self.statements[place]
            items: list[Item] = [*(respell(name, shared.get(name, name)) for name in old.names), *old.attributes]
            self.statements[place] = Statement(old.head, items)
            if tuple(items) in seen:
                repeated.add(place)
            seen.add(tuple(items))
        self.statements = [each for place, each in enumerate(self.statements) if place not in repeated]


def _quoted(name: Word) -> Word:
    """So that it is never taken for a keyword."""
    name.quoted = True
    return name
