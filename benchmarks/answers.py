"""Checks the answers that the benchmarks time. A quick wrong answer is no result.

`known.csv` holds values from closed forms, from chains written out by hand, and from solvers that share no code with
the package. Only the building's are from this package: 400,000 simulated runs with a seed that no benchmark uses.
"""

import csv
import math
from functools import cache
from pathlib import Path

Values = dict[tuple[str, float | None], float]
# The known values have eight digits, and some of their solvers are good to little more than six.
EXACT = 5e-6


class WrongAnswerError(Exception):
    pass


def require(holds: bool, what: str) -> None:
    if not holds:
        raise WrongAnswerError(what)


def close(what: str, found: float, expected: float, tolerance: float = EXACT) -> None:
    require(math.isclose(found, expected, rel_tol=tolerance), f"{what} is {found!r}, not {expected!r}")


@cache
def known(model: str) -> Values:
    with Path(__file__).with_name("known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == model]
    return {(row["metric"], float(row["time"]) if row["time"] else None): float(row["value"]) for row in rows}


def values_of(rows: list[dict]) -> Values:
    return {(row["metric"], row["time"]): row["value"] for row in rows}


def agree(what: str, rows: list[dict], expected: Values, accuracy: str = "exact", tolerance: float = EXACT) -> None:
    """Every row must have this accuracy, and every metric a value that is expected.

    A row with an interval may be off by its whole width, which for a simulation is four standard errors.
    """
    for row in rows:
        place = f"{what}: {row['metric']} at {row['time']}"
        require(row["accuracy"] == accuracy, f"{place} is {row['accuracy']}, not {accuracy}")
        if (value := expected.get((row["metric"], row["time"]))) is not None:
            width = 0 if row["low"] is None else row["high"] - row["low"]
            require(abs(row["value"] - value) <= width + tolerance * value, f"{place} is {row['value']}, not {value}")
    unchecked = {row["metric"] for row in rows} - {metric for metric, _ in expected.keys() & values_of(rows).keys()}
    require(bool(rows) and not unchecked, f"{what}: nothing checks {', '.join(unchecked) or 'an empty answer'}")


def agree_with_simulation(what: str, rows: list[dict], simulated: list[dict]) -> None:
    """Within four standard errors of the difference, since either side may have an error."""
    for row, other in zip(rows, simulated, strict=True):
        width = math.hypot(*(each["high"] - each["low"] for each in (row, other) if each["low"] is not None))
        message = f"{what}: {row['metric']} at {row['time']} is {row['value']}, not {other['value']}"
        require(abs(row["value"] - other["value"]) <= width, message)


def as_known(model: str, rows: list[dict], accuracy: str = "exact", tolerance: float = EXACT) -> None:
    agree(model, rows, known(model), accuracy, tolerance)
