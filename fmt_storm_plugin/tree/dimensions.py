"""Whether the units in a value suit its attribute: `lambda=2y` is legal, but hardly meant."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..common.errors import quote
from . import units
from .laws import read_law, uncertain_law
from .values import postfix

_WORDS = {1: "a length of time", 0: "a plain number", -1: "a rate"}
_EXAMPLES = {1: ", such as 2y", 0: "", -1: ", such as 1/2y"}
# Well within Python's limit on recursion.
_DEEPEST = 100


class _Dimension(NamedTuple):
    """The power of time in a value. Each parameter without a unit may hide one more or less, which is its `slack`."""

    power: int = 0
    has_unit: bool = False
    slack: int = 0
    adds_unlike: bool = False


def has_names(text: str) -> bool:
    """Whether a value may hold a unit or a parameter."""
    return not re.fullmatch(r"[-+]?[0-9.]+([eE][-+]?[0-9]+|/[0-9]+)?|never", text)


class Dimensions:
    """A value without any unit is in the model's own, so it suits everything."""

    def __init__(self, parameters: Mapping[str, str | None]) -> None:
        self._parameters = parameters
        self._known: dict[str, _Dimension] = {}

    def complaint(self, keyword: str, wanted: int, text: str) -> str | None:
        """About a value that has been checked, and that should be time to the power `wanted`."""
        found = self._of(text, 0) if has_names(text) else _Dimension()
        if found.adds_unlike:
            return f"{quote(text)} adds amounts with unlike units"
        if not found.has_unit or abs(found.power - wanted) <= found.slack:
            return None
        given = _WORDS.get(found.power, f"time to the power {found.power}")
        return f"{keyword} should be {_WORDS[wanted]}{_EXAMPLES[wanted]}, but by its units {quote(text)} is {given}"

    def _of(self, text: str, depth: int) -> _Dimension:
        if text not in self._known:
            stack: list[_Dimension] = []
            for kind, item in postfix(text):
                if kind == "amount":
                    stack.append(_Dimension(units.power(item[1]), True) if item[1] else _Dimension())
                elif kind == "symbol":
                    stack.append(self._of_symbol(item, depth))
                elif kind == "date":
                    stack.append(_Dimension(1, True))
                elif kind == "power":
                    base = stack.pop()
                    stack.append(base._replace(power=base.power * item, slack=base.slack * item))
                else:
                    right = stack.pop()
                    stack.append(_combined(item, stack.pop(), right))
            self._known[text] = stack.pop()
        return self._known[text]

    def _of_symbol(self, name: str, depth: int) -> _Dimension:
        if name not in self._parameters:
            return _Dimension(units.power(name), True) if units.power(name) else _Dimension()
        text = self._parameters[name]
        if law := uncertain_law(text):  # its first argument that is a time has the law's own unit
            text = next(
                (argument_text for each, argument_text in read_law(law).arguments.items() if each.time == 1), None
            )
        found = _Dimension() if text is None or depth > _DEEPEST else self._of(text, depth + 1)
        return found if found.has_unit else _Dimension(slack=1)


def _combined(symbol: str, left: _Dimension, right: _Dimension) -> _Dimension:
    has_unit = left.has_unit or right.has_unit
    adds_unlike = left.adds_unlike or right.adds_unlike
    if symbol in "*/":
        power = left.power + right.power if symbol == "*" else left.power - right.power
        return _Dimension(power, has_unit, left.slack + right.slack, adds_unlike)
    if left.has_unit and right.has_unit:
        adds_unlike |= abs(left.power - right.power) > left.slack + right.slack
    surer = min(left, right, key=lambda side: (not side.has_unit, side.slack))
    return surer._replace(adds_unlike=adds_unlike)
