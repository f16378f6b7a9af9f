"""How a number is written: with a decimal point or comma, separators of thousands, and a unit around it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .cells import Cell, Formatted

POINT = "."
COMMA = ","
SIGN_NAMES = {POINT: "point", COMMA: "comma"}

_PARTS = re.compile(
    r"(?P<outer_sign>[-+]?)(?P<before>[kKM]?[€$£¥]|[A-Z]{3} )?\s*(?P<sign>[-+]?)"
    r"(?P<digits>(?:[0-9][0-9.,'’ ]*)?[0-9]\.?|[.,][0-9]+)(?P<exponent>[eE][-+]?[0-9]{1,3})?(?:[.,]-)?\s*(?P<after>.*)"
)
_THOUSANDS = {POINT: ",'’ ", COMMA: ".'’ "}
_WRITTEN = {
    decimal_sign: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{others}][0-9]{{3}})+)(?:[{decimal_sign}]([0-9]*))?")
    for decimal_sign, others in _THOUSANDS.items()
}
_LONGEST_NUMBER = 100

is_plain_number = re.compile(r"[0-9]{1,40}(?:\.(?:[0-9]{1,2}|[0-9]{4,40}))?").fullmatch
"""Digits that can be read in one way only. Long tables are mostly these, so their readers ask this first."""


class Written(NamedTuple):
    """`readings` has the number as Python writes it, for each decimal sign with which it makes sense."""

    readings: dict[str, str]
    unit: str

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


@lru_cache(maxsize=100_000)
def written_number(text: str) -> Written | None:
    """None if the text doesn't begin with a number."""
    if len(text) >= _LONGEST_NUMBER:
        return None
    parts = _PARTS.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if not parts or (parts["outer_sign"] and parts["sign"]):
        return None
    minus = (parts["outer_sign"] or parts["sign"]).strip("+")
    readings = {}
    for decimal_sign, pattern in _WRITTEN.items():
        if found := pattern.fullmatch(parts["digits"]):
            whole = re.sub(r"\D", "", found[1]) or "0"
            fraction = f".{found[2]}" if found[2] else ""
            readings[decimal_sign] = minus + whole + fraction + (parts["exponent"] or "")
    unit = (parts["before"] or "").strip() + parts["after"]
    return Written(readings, unit) if readings else None


def possible_values(cell: Cell) -> dict[str, float]:
    """For each decimal sign with which the cell is a number, that number."""
    if isinstance(cell, Formatted):
        cell = cell.value
    if isinstance(cell, int | float):
        return dict.fromkeys(SIGN_NAMES, float(cell))
    written = written_number(cell) if isinstance(cell, str) else None
    return {sign: float(number) for sign, number in written.readings.items()} if written else {}


def signs_shown_by(cells: Iterable[Cell]) -> dict[str, str]:
    """The decimal signs that these cells can be read with alone, each with the first cell that shows it."""
    shown: dict[str, str] = {}
    for cell in dict.fromkeys(cell for cell in cells if isinstance(cell, str) and not cell.isdigit()):
        written = written_number(cell)
        # A date such as 1.2.2020 or "3. May" is no evidence.
        if written and len(written.readings) == 1 and not re.match(r"[\d.,:/-]|.*\d{4}", written.unit):
            shown.setdefault(next(iter(written.readings)), cell)
    return shown
