"""The small system between two instants of a calendar."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...common.arrays import Floats

# The most terms of the exponential's series; steps are short enough for that.
_TERMS = 14
# A calendar in whole days or hours has few ticks, and the points of a search share it. Its lengths are then taken
# digit by digit, with a matrix for each that occurs.
_BASE = 32
_MOST_TICKS = 200_000


class Exponentials:
    """exp(t L) and its integral on a vector, for many lengths t: by binary powers, and a series for the rest."""

    def __init__(self, generator: Floats, *, is_shared: bool) -> None:
        self._most_ticks = _MOST_TICKS * is_shared  # for one point, a matrix for each digit doesn't pay
        self._generator = generator
        self._unit = 2.0 ** -math.ceil(math.log2(2 * np.linalg.norm(generator, 2) + 1e-100))
        self._powers: dict[int, tuple[Floats, Floats]] = {}
        self._digit = lru_cache(maxsize=int(3e7) // generator.size + 8)(self._new_digit)

    def _power(self, bit: int) -> tuple[Floats, Floats]:
        if bit not in self._powers:
            if bit:
                matrix, integral = self._power(bit - 1)
                self._powers[bit] = matrix @ matrix, integral + matrix @ integral
            else:
                self._powers[bit] = self._series(np.eye(len(self._generator)), self._unit)
        return self._powers[bit]

    def _series(self, vector: Floats, time: float) -> tuple[Floats, Floats]:
        integral = vector
        size = time / self._unit / 2
        terms = next((n for n in range(2, _TERMS) if size**n / math.factorial(n + 1) < 1e-16), _TERMS)
        for term in range(terms, 1, -1):
            integral = vector + (self._generator @ integral) * (time / term)
        return vector + time * (self._generator @ integral), time * integral

    def _over(self, vector: Floats, time: float) -> tuple[Floats, Floats]:
        whole, rest = divmod(time, self._unit)
        vector, spent = self._series(vector, rest)
        for bit in range(int(whole).bit_length()):
            if int(whole) >> bit & 1:
                matrix, integral = self._power(bit)
                vector, spent = matrix @ vector, spent + integral @ vector
        return vector, spent

    def _new_digit(self, digit: int, length: float) -> Floats:
        """The exponential above its integral, for so many times this length."""
        size = len(self._generator)
        if digit == 1:
            return np.vstack(self._over(np.eye(size), length))
        first = self._digit(digit // 2, length)
        rest = self._digit(digit - digit // 2, length)
        both = rest @ first[:size]
        both[size:] += first[size:]
        return both

    def __call__(self, vector: Floats, time: float, ticks_per_unit: int) -> tuple[Floats, Floats]:
        if ticks_per_unit > self._most_ticks:
            return self._over(vector, time)
        ticks = round(time * ticks_per_unit)
        length = 1 / ticks_per_unit
        spent = 0 * vector
        while ticks:
            ticks, digit = divmod(ticks, _BASE)
            if digit:
                both = self._digit(digit, length) @ vector
                vector, spent = both[: len(vector)], spent + both[len(vector) :]
            length *= _BASE
        return vector, spent
