"""The units that a header or a cell may give."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ...common.arguments import float_text
from ...tree import units

_MONEY = r"[€$£¥]|eur|euros?|usd|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|dollars?"
_PLAIN = re.compile(rf"|-|{_MONEY}")
_RATE = re.compile(rf"(?:1|failures?|{_MONEY})?\s*(?:/|per )\s*(\w+)")


class Unit(NamedTuple):
    """`power` is 1 for a length of time and -1 for a rate, both in `time`, which is a key of `units.HOURS`."""

    power: int = 0
    time: str = ""
    factor: Fraction = Fraction(1)

    def written(self, number: str) -> str:
        """An amount of it, as a value in a model. A float stands for its simple fraction, such as 1/12."""
        scale = "" if self.factor == 1 else f"/{1 / self.factor}"
        time = ("/1" if self.power < 0 else "") + units.SHORT.get(self.time, "")
        number = float_text(float(number)) if number == repr(float(number)) else number
        if "/" in number:  # a unit would bind to the denominator
            number = f"({number})" + "*1" * (self.power > 0)
        return number + time + scale


@lru_cache(maxsize=1_000)
def unit_of(text: str) -> Unit | None:
    """None if it is none that is known. Money has no unit in a model."""
    text = text.strip().lower().rstrip(".")
    if _PLAIN.fullmatch(text):
        return Unit()
    if text in ("%", "percent"):
        return Unit(factor=Fraction(1, 100))
    if text == units.FIT:
        return Unit(-1, "hours", Fraction(1, 10**9))
    if (rate := _RATE.fullmatch(text)) and rate[1] in units.SPELLINGS:
        return Unit(-1, units.SPELLINGS[rate[1]])
    return Unit(1, units.SPELLINGS[text]) if text in units.SPELLINGS else None
