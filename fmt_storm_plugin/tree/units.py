"""Units of time."""

from fractions import Fraction

HOURS = {"hours": 1, "days": 24, "weeks": 168, "months": 730, "years": 8760}
_SHORT = {"hours": "h", "days": "d", "weeks": "w", "months": "mo", "years": "y"}
SPELLINGS = {spelling: unit for unit in HOURS for spelling in (unit, unit[:-1], _SHORT[unit])} | {
    "hr": "hours",
    "hrs": "hours",
    "yr": "years",
    "yrs": "years",
}


def size(unit: str, timeunit: str) -> Fraction:
    """How many of the model's time units one `unit` is."""
    return Fraction(HOURS[unit], HOURS[timeunit])


def readable(time: float, timeunit: str | None) -> str:
    """A length of time in the unit that a planner would use: 0.5 years is "6 months"."""
    if time == float("inf"):
        return "never"
    if timeunit is None:
        return f"{time:.6g}"
    hours = time * HOURS[timeunit]
    unit = next((unit for unit in ("years", "months", "days") if hours >= HOURS[unit] * (1 - 1e-9)), "hours")
    count = f"{hours / HOURS[unit]:.4g}"
    return f"{count} {unit[:-1] if count == '1' else unit}"
