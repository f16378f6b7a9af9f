"""The ways to get a tree."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from itertools import islice

from ..common import limits
from ..common.errors import CallError, quote, suggest, warn
from ..common.files import PathLike, read_bytes
from ..formats.builder import Statements
from ..formats.decoding import decode, tidy
from ..formats.galileo.reader import read_galileo
from ..formats.storm_json import read_storm_json
from ..semantics.advice import advice
from ..semantics.dialect import DIALECTS, guessed_dialect
from ..tree.source import Source
from ..tree.tree import Tree
from ..tree.values import Value


def load(path: PathLike, *, dialect: str | None = None, top: str | None = None) -> Tree:
    """Read a model file: extended Galileo, Storm's DFT JSON, or Open-PSA's XML.

    `dialect` is "storm" or "dftcalc", and `top` names the top event; see `loads`.
    """
    tree = loads(read_bytes(path), name=os.fspath(path), dialect=dialect, top=top)
    return replace(tree, source=replace(tree.source, files=(os.path.abspath(path),)))


def loads(text: str | bytes, *, name: str = "<text>", dialect: str | None = None, top: str | None = None) -> Tree:
    """Read a model from text, or from the bytes of a file.

    `name` stands for the file in messages. `dialect` is "storm", where `dorm` defaults to 1, or "dftcalc", where it
    defaults to 0. Without it, a model with one of DFTCalc's inspections is DFTCalc's, and any other Storm's.
    `top` names the top event, which an Open-PSA model with several top gates needs.
    """
    if not isinstance(text, str | bytes):
        raise CallError(f"loads takes the model's text, not a {type(text).__name__}; for a file use load")
    if dialect is not None and (dialect := str(dialect).lower()) not in DIALECTS:
        raise CallError(f"unknown dialect {quote(dialect)}; the dialects are {' and '.join(DIALECTS)}")
    source = Source(name, tidy(decode(text, name) if isinstance(text, bytes) else text, name))
    is_json = re.match(r'\s*\{\s*("[^"]*"\s*:|\})', source.text)
    if re.match(r"\s*<(\?xml|!--|!DOCTYPE|opsa-mef|define-|[\w:-]+(>\s*<|\s+xmlns))", source.text):
        from ..formats.openpsa.reader import read_openpsa

        return _advised(replace(read_openpsa(source, top), is_top_chosen=top is not None))
    tree = read_storm_json(source) if is_json else read_galileo(source)
    if top is not None:
        if top not in tree.graph:
            raise CallError(f"the model has no gate or event {quote(str(top))}{suggest(str(top), tree.graph)}")
        tree = replace(tree, top=top, is_top_chosen=True)
    return _advised(replace(tree, dialect=dialect) if dialect else tree)


class TreeBuilder(Statements):
    """Builds a tree without text. The methods chain, and `build` checks the tree as `load` does."""

    def build(
        self, top: str, /, *, timeunit: str | None = None, timing: str | None = None, horizon: Value | None = None
    ) -> Tree:
        """The tree whose top event is `top`."""
        tree = self._assemble(top, Source(), dialect=None, timeunit=timeunit, timing=timing, horizon=horizon)
        return _advised(tree if guessed_dialect(tree) == "dftcalc" else replace(tree, dialect="storm"))


def _advised(tree: Tree) -> Tree:
    doubts = advice(tree)
    for doubt in islice(doubts, limits.ERRORS):
        warn(doubt)
    if next(doubts, None):
        warn(f"stopped after {limits.ERRORS} warnings")
    return tree
