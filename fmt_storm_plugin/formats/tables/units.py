"""The units that a header or a cell may give."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ...common.arguments import float_text
from ...tree import units

KNOWN = "s, min, h, d, w, mo, y, their long forms, rates such as 1/y, fit, % and money such as € or k€"

_CURRENCIES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "$", "dollar": "$", "dollars": "$", "¥": "¥"}
_CURRENCIES |= {
    code: code.upper() for code in re.findall(r"\w+", "eur usd gbp chf jpy cny inr cad aud sek nok dkk pln")
}
_TIMES = units.SPELLINGS | {
    word: unit
    for unit, words in {
        "minutes": "minuten",
        "hours": "std stunde stunden uur heure heures",
        "days": "tag tage dagen jour jours",
        "weeks": "wk wks woche wochen weken semaines",
        "months": "mth mths monat monate maanden mois",
        "years": "jahr jahre jaar an ans",
    }.items()
    for word in words.split()
}
# What a life may be counted in besides time.
_USAGES = {
    word: usage
    for usage, words in {
        "km": "km kms kilometre kilometres kilometer kilometers",
        "miles": "mi mile miles",
        "cycles": "cycle cycles",
        "starts": "start starts",
        "operations": "operation operations ops",
        "revolutions": "rev revs revolution revolutions",
        "demands": "demand demands",
        "landings": "landing landings",
    }.items()
    for word in words.split()
}
_MULTIPLES = dict.fromkeys(("k", "thousand", "thousands", "tsd", "000", "000s", "1000", "1,000", "1.000"), 10**3)
_MULTIPLES |= dict.fromkeys(("mn", "mio", "million", "millions"), 10**6)
# Beside a currency these letters are no minutes or tonnes: M€, TEUR.
_MULTIPLES_OF_MONEY = _MULTIPLES | {"t": 10**3, "m": 10**6}
_RATE = re.compile(r"(.*?)\s*(?:/|\bper )\s*(\w+)")


class Unit(NamedTuple):
    """`power` is 1 for a length of time and -1 for a rate, both in `time`, which is a key of `units.HOURS`. A model has
    no unit for a `currency`, nor for a `usage` such as kilometres. `factor` multiplies the number."""

    power: int = 0
    time: str = ""
    factor: Fraction = Fraction(1)
    currency: str = ""
    usage: str = ""

    def written(self, number: str) -> str:
        """An amount of it, as a value in a model. A float stands for its simple fraction, such as 1/12."""
        scale = "" if self.factor == 1 else f"*{self.factor}" if self.factor > 1 else f"/{1 / self.factor}"
        time = ("/1" if self.power < 0 else "") + units.SHORT.get(self.time, "")
        number = float_text(float(number)) if number == repr(float(number)) else number
        if "/" in number:  # a unit would bind to the denominator
            number = f"({number})" + "*1" * (self.power > 0)
        return number + time + scale

    def __str__(self) -> str:
        if self == PERCENT:
            return "%"
        if self == _FIT:
            return units.FIT
        multiple = "" if self.factor == 1 else f"{int(self.factor):,}"
        time = f"per {self.time[:-1]}" if self.power < 0 else self.time
        return " ".join(filter(None, [multiple, self.currency, self.usage, time]))


PERCENT = Unit(factor=Fraction(1, 100))
_FIT = Unit(-1, "hours", Fraction(1, 10**9))


def _plain_unit(text: str) -> Unit | None:
    if text in _CURRENCIES:
        return Unit(currency=_CURRENCIES[text])
    if text in _USAGES:
        return Unit(usage=_USAGES[text])
    return Unit(1, _TIMES[text]) if text in _TIMES else None


def _multiplied_unit(text: str) -> Unit | None:
    """Such as k€, £000, EUR million or 1000 h."""
    if unit := _plain_unit(text):
        return unit
    if text in _MULTIPLES:
        return Unit(factor=Fraction(_MULTIPLES[text]))
    for word, multiple in _MULTIPLES_OF_MONEY.items():
        for rest in (text.removeprefix(word), text.removesuffix(word)):
            unit = _plain_unit(rest.strip(" .'’").removeprefix("of "))
            if unit and (unit.currency or (word in _MULTIPLES and text.startswith(word))):
                return unit._replace(factor=Fraction(multiple))
    return None


@lru_cache(maxsize=1_000)
def unit_of(text: str) -> Unit | None:
    """None if it is none that is known."""
    text = text.strip().lower().rstrip(".")
    if text in ("", "-", "h:mm", "hh:mm", "h:mm:ss", "hh:mm:ss"):  # a cell such as 4:30 has a unit of its own
        return Unit()
    if text in ("%", "percent"):
        return PERCENT
    if text == units.FIT:
        return _FIT
    rate = _RATE.fullmatch(text)
    if not rate:
        return _multiplied_unit(text)
    counted = Unit() if rate[1] in ("", "1", "failure", "failures") else _multiplied_unit(rate[1])
    if counted is None or counted.power or counted.usage or rate[2] not in _TIMES:
        return None
    return counted._replace(power=-1, time=_TIMES[rate[2]])
