"""A metric as a rational function of parameters."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...common.display import Displayable
from ...common.errors import CallError, quote, suggest
from ...common.files import PathLike, write_atomically
from ...semantics.metrics import PROBABILITIES
from ...tree.values import constant
from ..solves.space import Axis
from . import polynomials
from .polynomials import Terms

FORMAT = "fmt-storm-function"
FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Function(Displayable):
    """Call it with a value for each parameter: a number, a NumPy array, or text such as "6mo".

    `kind` is "exact" or "fitted". `error` is absolute for probabilities and otherwise relative. If it is `proven` it
    holds everywhere in the ranges, and otherwise it is the largest measured at points outside the fit. `accuracy` is
    that of the solves behind it.
    """

    metric: str
    time: float | None
    timeunit: str | None
    kind: str
    error: float
    accuracy: str
    method: str
    proven: bool = False
    _axes: tuple[Axis, ...]
    _durations: frozenset[str]
    _numerator: Terms = field(hash=False)
    _denominator: Terms | None = field(default=None, hash=False)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Where the function holds, in the model's time unit."""
        return {axis.name: (float(axis.low), float(axis.high)) for axis in self._axes}

    @cached_property
    def expression(self) -> Any:
        """The function as a `stormpy.RationalFunction`."""
        return polynomials.to_pycarl(self._numerator, self._below, self._axes)

    @property
    def text(self) -> str:
        """The function as Python arithmetic over the parameters' names and integers."""
        symbols = [self._coordinate_text(axis) for axis in self._axes]
        above = polynomials.python_text(self._numerator, symbols)
        return above if self._denominator is None else f"({above})/({polynomials.python_text(self._below, symbols)})"

    @property
    def latex(self) -> str:
        """The function in LaTeX, for a math environment."""
        names = [r"\mathrm{" + axis.name.replace("_", r"\_") + "}" for axis in self._axes]

        def written(terms: Terms, symbols: list[str]) -> str:
            def term(size: Fraction, powers: tuple[int, ...]) -> str:
                factors = [s + (f"^{{{p}}}" if p > 1 else "") for s, p in zip(symbols, powers, strict=True) if p]
                number = str(size) if size.denominator == 1 else np.format_float_positional(float(size))
                return r"\,".join(factors if size == 1 and factors else [number, *factors])

            return " ".join(polynomials.signed_terms(terms, term))

        if self._denominator is not None:
            return rf"\frac{{{written(self._numerator, names)}}}{{{written(self._denominator, names)}}}"
        symbols = [f"u_{{{number}}}" for number in range(1, len(names) + 1)]
        parts = [
            [written(terms, [name]) for terms in polynomials.coordinate_terms(a)]
            for a, name in zip(self._axes, names, strict=True)
        ]
        where = [
            rf"{symbol} = \frac{{{above}}}{{{below}}}" for symbol, (above, below) in zip(symbols, parts, strict=True)
        ]
        return r",\quad ".join([written(self._numerator, symbols), *where])

    def __call__(self, /, **values: Any) -> Any:
        return self._evaluate(values, None)

    def derivatives(self, /, **values: Any) -> dict[str, Any]:
        """The partial derivative by each parameter."""
        return {axis.name: self._evaluate(values, position) for position, axis in enumerate(self._axes)}

    def elasticities(self, /, **values: Any) -> dict[str, Any]:
        """For each parameter, by how many percent the metric moves when the parameter grows by one percent."""
        value = np.asarray(self(**values))
        at = dict(zip(self.ranges, self._arguments(values), strict=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            return {name: _plain(slope * at[name] / value) for name, slope in self.derivatives(**values).items()}

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints and `save` writes."""

        def listed(terms: Terms | None) -> list[Any] | None:
            return None if terms is None else [[list(powers), str(value)] for powers, value in terms.items()]

        described = ("metric", "time", "timeunit", "kind", "error", "proven", "accuracy", "method")
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in described},
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "expression": self.text,
            "axes": [
                {
                    "name": axis.name,
                    "is_time": axis.name in self._durations,
                    "low": str(axis.low),
                    "high": str(axis.high),
                    "map": list(map(str, axis.coefficients)),
                }
                for axis in self._axes
            ],
            "numerator": listed(self._numerator),
            "denominator": listed(self._denominator),
        }

    def save(self, path: PathLike) -> None:
        """Write the function as JSON, for `load_function`."""
        write_atomically(path, json.dumps(self.to_dict()) + "\n")

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Function {self.metric}({', '.join(self.ranges)}): {self.kind}, error {self.error:.2g}>"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "expression"}  # pycarl can't be copied

    @property
    def _below(self) -> Terms:
        return self._denominator or {(0,) * len(self._axes): Fraction(1)}

    @property
    def _has_absolute_error(self) -> bool:
        return self.metric in PROBABILITIES

    @staticmethod
    def _coordinate_text(axis: Axis) -> str:
        if axis.coefficients == (1, 0, 0, 1):
            return axis.name
        above, below = (polynomials.python_text(terms, [axis.name]) for terms in polynomials.coordinate_terms(axis))
        return f"(({above})/({below}))"

    def _arguments(self, values: Mapping[str, Any]) -> list[Any]:
        for name in values.keys() - self.ranges.keys():
            raise CallError(f"{quote(name)} is not a parameter of this function{suggest(name, self.ranges)}")
        arrays = []
        for name, (low, high) in self.ranges.items():
            if name not in values:
                raise CallError(f"the function needs a value for {name}")
            try:
                array = np.asarray(values[name])
                if array.dtype.kind not in "iuf":  # as a float, a length of time would lose its unit
                    array = np.reshape([constant(each, self.timeunit) for each in array.flat], array.shape)
                array = array.astype(float)
            except (TypeError, ValueError) as error:
                raise CallError(f"bad value for {name}: {error}") from None
            slack = 1e-12 * max(abs(low), abs(high))
            if (outside := ~((array >= low - slack) & (array <= high + slack))).any():
                raise CallError(
                    f"{name}={array[outside].flat[0]:g} is outside the function's range, {low:g} to {high:g}"
                )
            arrays.append(array)
        try:
            return list(np.broadcast_arrays(*arrays))
        except ValueError:
            raise CallError("the arrays of values have shapes that don't broadcast together") from None

    def _evaluate(self, values: Mapping[str, Any], by: int | None) -> Any:
        arguments = self._arguments(values)
        if self.kind == "fitted":
            return _plain(self._at(arguments, by, float))
        # An exact function has huge coefficients, which would cancel in floating point.
        exactly = np.vectorize(lambda *at: float(self._at(list(map(Fraction, at)), by, Fraction)), otypes=[float])
        return _plain(exactly(*arguments))

    def _at(self, arguments: list[Any], by: int | None, number: Any) -> Any:
        maps = [list(map(number, axis.coefficients)) for axis in self._axes]
        coordinates = [(a * x + b) / (c * x + d) for (a, b, c, d), x in zip(maps, arguments, strict=True)]
        above, below = (polynomials.value(terms, coordinates, number) for terms in (self._numerator, self._below))
        if by is None:
            return above / below
        rise, fall = (
            polynomials.value(polynomials.derivative(t, by), coordinates, number)
            for t in (self._numerator, self._below)
        )
        a, b, c, d = maps[by]
        return (rise * below - above * fall) / below**2 * (a * d - b * c) / (c * arguments[by] + d) ** 2


def _plain(array: Any) -> Any:
    return array if np.ndim(array) else float(array)
