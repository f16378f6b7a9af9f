"""What a piece of work would need."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """Rough needs, known before anything is allocated. The seconds are those of a nominal core."""

    seconds: float
    memory: float
    states: float = 0
