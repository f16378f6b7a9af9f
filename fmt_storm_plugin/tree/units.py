"""Units of time."""

from fractions import Fraction

HOURS = {"seconds": Fraction(1, 3600), "minutes": Fraction(1, 60)}
HOURS |= {
    "hours": Fraction(1),
    "days": Fraction(24),
    "weeks": Fraction(168),
    "months": Fraction(730),
    "years": Fraction(8760),
}
SHORT = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "weeks": "w", "months": "mo", "years": "y"}
SPELLINGS = {spelling: unit for unit in HOURS for spelling in (unit, unit[:-1], SHORT[unit])}
SPELLINGS |= {"hr": "hours", "hrs": "hours", "yr": "years", "yrs": "years", "mins": "minutes", "sec": "seconds"}
FIT = "fit"
"""The one unit of rate: a failure in 10^9 hours."""


def power(spelling: str) -> int:
    """1 for a unit of time, -1 for one of rate, and 0 for any other word."""
    return 1 if spelling.lower() in SPELLINGS else -(spelling.lower() == FIT)


def value(spelling: str, timeunit: str) -> Fraction:
    """Of a unit of time or rate, in the model's time unit."""
    return HOURS[timeunit] / 10**9 if spelling.lower() == FIT else size(SPELLINGS[spelling.lower()], timeunit)


def size(unit: str, timeunit: str) -> Fraction:
    """How many of the model's time units one `unit` is."""
    return HOURS[unit] / HOURS[timeunit]


def readable(time: float, timeunit: str | None) -> str:
    """A length of time in the unit that a planner would use: 0.5 years is "6 months"."""
    if time == float("inf"):
        return "never"
    if timeunit is None:
        return f"{time:.6g}"
    hours = time * float(HOURS[timeunit])
    least = timeunit if HOURS[timeunit] < 1 else "hours"
    unit = next((unit for unit in ("years", "months", "days", "hours") if hours >= HOURS[unit] * (1 - 1e-9)), least)
    count = f"{hours / float(HOURS[unit]):.4g}"
    return f"{count} {unit[:-1] if count == '1' else unit}"
