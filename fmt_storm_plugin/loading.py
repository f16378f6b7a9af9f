"""The ways to get a tree."""

from __future__ import annotations

import os
import re
from itertools import islice

from . import limits
from .errors import CallError, warn
from .files import PathLike, read_bytes
from .galileo.builder import Statements
from .galileo.decoding import decode, tidy
from .galileo.reader import read_galileo
from .galileo.storm_json import read_storm_json
from .semantics.advice import advice
from .tree.source import Source
from .tree.tree import Tree
from .tree.values import Value


def load(path: PathLike) -> Tree:
    """Read a model file: extended Galileo, or Storm's DFT JSON."""
    return loads(read_bytes(path), name=os.fspath(path))


def loads(text: str | bytes, *, name: str = "<text>") -> Tree:
    """Read a model from text, or from the bytes of a file. `name` stands for the file in messages."""
    if not isinstance(text, str | bytes):
        raise CallError(f"loads takes the model's text, not a {type(text).__name__}; for a file use load")
    source = Source(name, tidy(decode(text, name) if isinstance(text, bytes) else text, name))
    is_json = re.match(r'\s*\{\s*("[^"]*"\s*:|\})', source.text)
    return _advised(read_storm_json(source) if is_json else read_galileo(source))


class TreeBuilder(Statements):
    """Builds a tree without text. The methods chain, and `build` checks the tree as `load` does."""

    def build(
        self, top: str, /, *, timeunit: str | None = None, timing: str | None = None, horizon: Value | None = None
    ) -> Tree:
        """The tree whose top event is `top`."""
        return _advised(self._assemble(top, Source(), timeunit=timeunit, timing=timing, horizon=horizon))


def _advised(tree: Tree) -> Tree:
    doubts = advice(tree)
    for doubt in islice(doubts, limits.ERRORS):
        warn(doubt)
    if next(doubts, None):
        warn(f"stopped after {limits.ERRORS} warnings")
    return tree
