"""Puts the statements of included files in their places."""

from __future__ import annotations

import os

from ...common import limits
from ...common.errors import CallError, quote
from ...tree.source import Diagnostics, Origin, Source, Word
from ..decoding import decode, tidy
from ..folders import Folder
from .keywords import directive_of
from .parsing import parse
from .sizes import check_size_with_includes
from .statements import Attribute, Statement, moved


def with_included(diagnostics: Diagnostics, folder: Folder) -> list[Statement]:
    """The statements of the source. A file that the model, or one template, includes several times counts once."""
    check_size_with_includes(diagnostics, folder)
    including = _Including(diagnostics, folder)
    including.add(parse(diagnostics), None, list(folder.read))
    return including.statements


class _Including:
    def __init__(self, diagnostics: Diagnostics, folder: Folder) -> None:
        self._diagnostics = diagnostics
        self._folder = folder
        self.statements: list[Statement] = []
        self._parsed: dict[str, list[Statement]] = {}
        self._included: list[set[str]] = [set()]  # by the model, and by the template that is open

    def add(self, statements: list[Statement], file: str | None, under_way: list[str]) -> None:
        for statement in statements:
            directive = directive_of(statement)
            if directive == "template":
                self._included.append(set())
            elif directive == "end" and len(self._included) > 1:
                self._included.pop()
            if directive != "include":
                self.statements.append(statement)
                continue
            try:
                self._include(statement, file, under_way)
            except CallError as error:  # what follows would only be blamed for missing names
                self._diagnostics.add((statement.names or [statement.head])[0], str(error))
                self._diagnostics.raise_if_any()

    def _include(self, statement: Statement, file: str | None, under_way: list[str]) -> None:
        if len(statement.items) != 1 or not isinstance(written := statement.items[0], Word):
            raise CallError('include takes one file, as in: include "parts.dft";')
        path = self._folder.path(written, file)
        if (real := os.path.realpath(path)) in under_way:
            circle = (quote(os.path.basename(each)) for each in [*under_way[under_way.index(real) :], real])
            raise CallError(f"the files include each other in a circle: {' -> '.join(circle)}")
        if len(under_way) > limits.NESTING:
            raise CallError(f"files are included more than the limit of {limits.NESTING} deep")
        if real in self._included[-1]:
            return
        self._included[-1].add(real)
        if real not in self._parsed:
            self._parsed[real] = self._read(path)
        self.add(self._parsed[real], path, [*under_way, real])
        if len(self.statements) > limits.STATEMENTS:
            raise CallError(f"the model has more than the limit of {limits.STATEMENTS:,} statements")

    def _read(self, path: str) -> list[Statement]:
        text = tidy(decode(self._folder.content(path), path), path)
        start = self._diagnostics.source.add(Origin(path, text))
        return [
            Statement(
                moved(statement.head, start),
                [
                    Attribute(*(moved(part, start) for part in item))
                    if isinstance(item, Attribute)
                    else moved(item, start)
                    for item in statement.items
                ],
            )
            for statement in parse(Diagnostics(Source(path, text)))
        ]
