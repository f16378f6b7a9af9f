"""Reads statements into a checked `Tree`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...common.errors import quote, suggest
from ...tree import units
from ...tree.amounts import BadValueError, day_of
from ...tree.elements import Costs, Crew, Element, Stock, erlang_stages
from ...tree.source import Diagnostics, Source, Word, respell
from ...tree.tree import Tree
from ...tree.uncertain import Correlation
from ...tree.validation import validate
from ..folders import Folder
from .elements import check_name, read_attributes, read_element
from .joints import separate
from .keywords import DIRECTIVES, LATER_DIRECTIVES, defines_element, directive_of
from .statements import Statement

_EXAMPLES = {
    "toplevel": '"System"',
    "timeunit": "years",
    "timing": "erlang3",
    "horizon": "25y",
    "start": "2027-01-01",
    "currency": '"EUR"',
}


def read_galileo(source: Source, folder: Folder) -> Tree:
    """`folder` gives the files that it names."""
    from ..templates.expansion import expanded
    from .including import with_included  # other formats assemble their statements without loading the parser

    diagnostics = Diagnostics(source)
    statements = list(separate(with_included(diagnostics, folder), diagnostics))
    statements, instances = expanded(statements, folder, diagnostics)
    tree = assemble(statements, diagnostics)
    return replace(tree, instances=instances, source=replace(source, files=tuple(folder.read)))


def assemble(statements: list[Statement], diagnostics: Diagnostics, lowered: Sequence[Element] = ()) -> Tree:
    """`lowered` are elements from a format whose reader has checked them."""
    if not statements:
        diagnostics.add(None, 'the model is empty; the smallest one is: toplevel "Pump"; "Pump" mttf=10;')
        diagnostics.raise_if_any()
    reader = _Reader(diagnostics)
    for element in lowered:
        check_name(element.name, diagnostics)
        reader.elements.append(element)
    for statement in statements:
        reader.read(statement)
    return reader.finish()


class _Reader:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.elements: list[Element] = []
        self.unread: set[str] = set()
        self.parameters: dict[str, str | None] = {}
        self.strategies: dict[str, dict[str, str]] = {}
        self.crews: dict[str, Crew] = {}
        self.stocks: dict[str, Stock] = {}
        self.element_costs: list[Costs] = []
        self.correlations: list[Correlation] = []
        self.settings: dict[str, Any] = {}

    def read(self, statement: Statement) -> None:
        directive = directive_of(statement)
        if directive == "param":
            self._parameter(statement)
        elif directive == "strategy":
            self._strategy(statement)
        elif directive == "correlate":
            self._correlate(statement)
        elif directive == "crew":
            self._declare(Crew, self.crews, statement)
        elif directive == "stock":
            self._stock(statement)
        elif directive == "costs" and statement.names:
            self._element_costs(statement)
        elif directive in self.settings:
            self.diagnostics.add(statement.head, f"{directive} is given twice")
        elif directive == "costs":
            self.settings[directive] = Costs(**read_attributes(Costs, "costs", statement, self.diagnostics))
        elif directive:
            self.settings[directive] = self._setting(directive, statement)
        elif hint := self._misspelt_directive(statement):
            self.diagnostics.add(statement.head, f"unknown statement {quote(statement.head)}{hint}")
            self.unread.add(statement.head)
        elif element := read_element(statement, self.diagnostics):
            self.elements.append(element)
        else:
            self.unread.add(statement.head)

    def finish(self) -> Tree:
        if "toplevel" not in self.settings:
            self.diagnostics.add(
                0 if self.diagnostics.source.text else None, 'no top event; name it with: toplevel "System";'
            )
        top = self.settings.pop("toplevel", None) or ""
        source = self.diagnostics.source
        self.settings["element_costs"] = tuple(self.element_costs)
        self.settings |= {"crews": tuple(self.crews.values()), "stocks": tuple(self.stocks.values())}
        self.settings["correlations"] = tuple(self.correlations)
        tree = Tree(top, tuple(self.elements), self.parameters, self.strategies, source=source, **self.settings)
        validate(tree, self.diagnostics, self.unread)
        self.diagnostics.raise_if_any()
        return tree

    def _misspelt_directive(self, statement: Statement) -> str:
        if statement.head.quoted or not statement.items:
            return ""
        return "" if defines_element(statement.items[0]) else suggest(statement.head, DIRECTIVES + LATER_DIRECTIVES)

    def _setting(self, directive: str, statement: Statement) -> str | None:
        names = statement.names
        if directive == "horizon" and len(names) > 1 and "(" in names[0]:
            names = [respell(names[0], " ".join(names))]
        if len(names) != 1 or statement.attributes:
            self.diagnostics.add(
                statement.head, f"{directive} takes one word, as in: {directive} {_EXAMPLES[directive]};"
            )
            return None
        value = names[0]
        if directive in ("toplevel", "currency"):
            check_name(value, self.diagnostics)
        elif directive == "timeunit":
            if value.lower() not in units.SPELLINGS:
                hint = suggest(value, units.HOURS) or f"; use one of {', '.join(units.HOURS)}"
                self.diagnostics.add(value, f"unknown time unit {quote(value)}{hint}")
            return units.SPELLINGS.get(value.lower(), "years")
        elif directive == "start":
            try:
                day_of(value)
            except BadValueError as error:
                self.diagnostics.add(value, str(error))
                return "2000-01-01"
        elif directive == "timing":
            try:
                erlang_stages(value)
            except BadValueError as error:
                self.diagnostics.add(value, str(error))
            return respell(value, value.lower())
        return value

    def _parameter(self, statement: Statement) -> None:
        if len(statement.items) != 1:
            message = "write param X; or param X = value; a value has spaces only inside brackets"
            if any("~" in name for name in statement.names):
                message = "write an uncertain parameter with a law, as in: param X ~ lognormal(median=8, factor=2);"
            self.diagnostics.add(statement.head, message)
        for item in statement.items[:1]:
            name, value = (item, None) if isinstance(item, Word) else item
            if not name.isidentifier() or not re.fullmatch(r"\w+", name) or name.lower() == "never":
                self.diagnostics.add(name, f"{quote(name)} can't name a parameter; use letters, digits and _")
            elif name in self.parameters:
                self.diagnostics.add(name, f"the parameter {quote(name)} is declared twice")
            else:
                self.parameters[name] = value

    def _correlate(self, statement: Statement) -> None:
        names = statement.names
        attributes = statement.attributes
        if len(names) != 2 or [key.lower() for key, _ in attributes] != ["rho"]:
            self.diagnostics.add(statement.head, "write a correlation as: correlate X Y rho=0.5;")
        else:
            self.correlations.append(Correlation(names[0], names[1], attributes[0].value))

    def _strategy(self, statement: Statement) -> None:
        if len(statement.names) != 1 or not isinstance(name := statement.items[0], Word):
            self.diagnostics.add(statement.head, 'write a strategy as: strategy "Name" X=value Y=value;')
            return
        check_name(name, self.diagnostics)
        if name in self.strategies:
            self.diagnostics.add(name, f"the strategy {quote(name)} is defined twice")
        values = self.strategies[name] = {}
        for key, value in statement.attributes:
            if key in values:
                self.diagnostics.add(key, f"{quote(key)} is given twice")
            values[key] = value

    def _declare(self, kind: Any, declared: dict[str, Any], statement: Statement) -> Word | None:
        """A crew or a stock. Gives its name."""
        keyword = kind.__name__.lower()
        if len(statement.names) != 1 or not isinstance(name := statement.items[0], Word):
            example = "size=2 lead=8w" if kind is Stock else "size=2"
            self.diagnostics.add(statement.head, f'write a {keyword} as: {keyword} "Name" {example};')
            return None
        check_name(name, self.diagnostics)
        if name in declared:
            self.diagnostics.add(name, f"the {keyword} {quote(name)} is defined twice")
        declared[name] = kind(name, **read_attributes(kind, keyword, statement, self.diagnostics))
        return name

    def _stock(self, statement: Statement) -> None:
        if name := self._declare(Stock, self.stocks, statement):
            given = {key.lower() for key, _ in statement.attributes}
            for keyword, meaning in (
                ("size", "the parts that it starts with"),
                ("lead", "the time that an order takes"),
            ):
                if keyword not in given:
                    self.diagnostics.add(name, f"the stock {quote(name)} needs {keyword}=, {meaning}")

    def _element_costs(self, statement: Statement) -> None:
        prices = read_attributes(Costs, "costs", statement, self.diagnostics)
        for keyword in prices.keys() & {"stop", "discount"}:
            self.diagnostics.add(
                prices[keyword], f"{keyword}= is for the whole model; give it in a costs without names"
            )
        if not statement.attributes:
            self.diagnostics.add(statement.head, "costs needs a price, such as downtime= or failure=")
        self.element_costs.append(Costs(**prices, children=tuple(dict.fromkeys(statement.names))))
