"""Loads the one grammar."""

from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Transformer


@cache
def parser(start: str, transformer: type[Transformer[Any, Any]]) -> Lark:
    """An LALR parser for one start symbol, which transforms as it goes and so never recurses."""
    package = Path(__file__).parents[1]
    installed = package / "galileo.lark"
    in_checkout = package.parent / "grammar" / "galileo.lark"
    grammar = in_checkout if (package.parent / "pyproject.toml").exists() and in_checkout.exists() else installed
    return Lark(grammar.read_text("utf-8"), start=start, parser="lalr", transformer=transformer())
