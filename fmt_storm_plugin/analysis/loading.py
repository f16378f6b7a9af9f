"""The ways to get a tree."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from ..common import limits
from ..common.errors import CallError, Diagnostic, quote, suggest, warn
from ..common.files import PathLike, read_bytes
from ..formats.builder import Statements
from ..formats.decoding import decode, tidy
from ..formats.folders import Folder
from ..formats.galileo.reader import read_galileo
from ..formats.storm_json import read_storm_json
from ..semantics.advice import advice
from ..semantics.dialect import DIALECTS, guessed_dialect
from ..tree.source import Source
from ..tree.tree import Tree
from ..tree.values import Value


def load(
    path: PathLike,
    *,
    dialect: str | None = None,
    top: str | None = None,
    base: PathLike | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Tree:
    """Read a model file: extended Galileo, Storm's DFT JSON, or Open-PSA's XML.

    The files that it names are relative to it, or to `base`. For `dialect`, `top` and `tables`, see `loads`.
    """
    name = os.fspath(path)
    content = read_bytes(path)
    return _read(content, name, dialect, top, _folder(base, tables, name))


def loads(
    text: str | bytes,
    *,
    name: str = "<text>",
    dialect: str | None = None,
    top: str | None = None,
    base: PathLike | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Tree:
    """Read a model from text, or from the bytes of a file.

    Args:
        name: Stands for the file in messages.
        dialect: "storm", where `dorm` defaults to 1, or "dftcalc", where it defaults to 0. Without it, a model with
            one of DFTCalc's inspections is DFTCalc's, and any other Storm's.
        top: The top event, which an Open-PSA model with several top gates needs.
        base: The folder of the files that the model names. None outside it is read, and without it none at all.
        tables: DataFrames in the place of registers, as in {"pumps.csv": frame} for from="pumps.csv".
    """
    if not isinstance(text, str | bytes):
        raise CallError(f"loads takes the model's text, not a {type(text).__name__}; for a file use load")
    return _read(text, name, dialect, top, _folder(base, tables, None))


def _folder(base: PathLike | None, tables: Mapping[str, Any] | None, model_file: str | None) -> Folder:
    if not isinstance(tables, Mapping | None):
        raise CallError(f"tables is a dictionary from the names in from= to DataFrames, not a {type(tables).__name__}")
    if base is not None and not os.path.isdir(base):
        raise CallError(f"there is no folder {quote(os.fspath(base))}")
    folder = os.fspath(base) if base is not None else model_file and os.path.dirname(model_file)
    return Folder(folder, confines=base is not None, tables=tables or {}, model_file=model_file)


def _read(text: str | bytes, name: str, dialect: str | None, top: str | None, folder: Folder) -> Tree:
    if dialect is not None and (dialect := str(dialect).lower()) not in DIALECTS:
        raise CallError(f"unknown dialect {quote(dialect)}; the dialects are {' and '.join(DIALECTS)}")
    source = Source(name, tidy(decode(text, name) if isinstance(text, bytes) else text, name), tuple(folder.read))
    is_json = re.match(r'\s*\{\s*("[^"]*"\s*:|\})', source.text)
    if re.match(r"\s*<(\?xml|!--|!DOCTYPE|opsa-mef|define-|[\w:-]+(>\s*<|\s+xmlns))", source.text):
        from ..formats.openpsa.reader import read_openpsa

        return _advised(replace(read_openpsa(source, top), is_top_chosen=top is not None))
    tree = read_storm_json(source) if is_json else read_galileo(source, folder)
    for unused in folder.tables.keys() - folder.tables_used:
        raise CallError(f"no from= in the model names the table {quote(str(unused))}")
    if top is not None:
        top = tree.instances.tops.get(top, top)
        if top not in tree.graph:
            raise CallError(f"the model has no gate or event {quote(str(top))}{suggest(str(top), tree.graph)}")
        tree = replace(tree, top=top, is_top_chosen=True)
    return _advised(replace(tree, dialect=dialect) if dialect else tree)


class TreeBuilder(Statements):
    """Builds a tree without text. The methods chain, and `build` checks the tree as `load` does."""

    def build(
        self,
        top: str,
        /,
        *,
        timeunit: str | None = None,
        timing: str | None = None,
        horizon: Value | None = None,
        start: str | None = None,
        currency: str | None = None,
    ) -> Tree:
        """The tree whose top event is `top`. `timeunit`, `timing`, `horizon`, `start` and `currency` are those
        statements."""
        tree = self._assemble(
            top,
            Source(),
            dialect=None,
            timeunit=timeunit,
            timing=timing,
            horizon=horizon,
            start=start and str(start),
            currency=currency,
        )
        return _advised(tree if guessed_dialect(tree) == "dftcalc" else replace(tree, dialect="storm"))


def _few_per_place(cautions: Iterator[Diagnostic]) -> Iterator[Diagnostic]:
    """Every instance of a template would repeat its warnings."""
    counts: Counter[tuple[str, int, int]] = Counter()
    for caution in cautions:
        counts[place := (caution.file, caution.line, caution.column)] += 1
        if counts[place] <= 2 or " (in the instance " not in caution.message:
            yield caution


def _advised(tree: Tree) -> Tree:
    cautions = _few_per_place(advice(tree))
    for caution in islice(cautions, limits.ERRORS):
        warn(caution)
    if next(cautions, None):
        warn(f"stopped after {limits.ERRORS} warnings")
    return tree
