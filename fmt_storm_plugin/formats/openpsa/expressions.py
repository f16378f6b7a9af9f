"""The values of expressions. A random deviate counts as its mean."""

from __future__ import annotations

import math
import operator
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from ...common.errors import ModelError, quote
from ...common.graphs import reachable
from ...tree.source import Source
from .definitions import Definition, Definitions
from .document import BadXmlError, Xml
from .probabilities import probability

LAWS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5)}
"""The built-in probabilities, with their numbers of arguments. The last argument is the time."""

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MANY = range(1, 10**6)
_OPERATIONS: dict[str, tuple[Any, Callable[..., Any]]] = {
    "pi": ((0,), lambda: math.pi),
    **{name: ((1,), getattr(math, name)) for name in "acos asin atan cos sin tan cosh sinh tanh exp log log10".split()},  # noqa: SIM905
    **{name: ((1,), getattr(math, name)) for name in ("sqrt", "ceil", "floor")},
    **{name: ((2,), getattr(operator, name)) for name in ("eq", "lt", "gt")},
    "df": ((2,), operator.ne),
    "leq": ((2,), operator.le),
    "geq": ((2,), operator.ge),
    "abs": ((1,), abs),
    "mod": ((2,), lambda a, b: math.fmod(int(a), int(b))),
    "pow": ((2,), math.pow),
    "min": (_MANY, lambda *values: min(values)),
    "max": (_MANY, lambda *values: max(values)),
    "mean": (_MANY, lambda *values: sum(values) / len(values)),
    "not": ((1,), operator.not_),
    "and": (_MANY, lambda *values: all(values)),
    "or": (_MANY, lambda *values: any(values)),
    "ite": ((3,), lambda condition, then, otherwise: then if condition else otherwise),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((2, 3), lambda first, second, *level: first if level else math.exp(first + second**2 / 2)),
    "gamma-deviate": ((2,), operator.mul),
    "beta-deviate": ((2,), lambda alpha, beta: alpha / (alpha + beta)),
}
_NEVER_ZERO = ("exp", "pow", "lognormal-deviate", "gamma-deviate", "beta-deviate")
_LINEAR = {"neg": (1,), "add": _MANY, "sub": _MANY, "mul": _MANY, "div": _MANY}


class NotLinearError(BadXmlError):
    """The value depends on the mission time in a way that only a given time can settle."""


class NoValueError(BadXmlError):
    """The form is right, but these arguments give no number."""


class _TooSmallError(NoValueError):
    pass


class Linear(NamedTuple):
    """`constant` plus `slope` times the mission time."""

    constant: float
    slope: float = 0.0


class Expressions:
    """`computed_with` has the parameters that went into a computation.

    Without a `mission_time` that stays open.
    """

    def __init__(self, definitions: Definitions, mission_time: float | None = None) -> None:
        self._definitions = definitions
        self._mission_time = mission_time
        self._values: dict[Definition, Linear | None] = {}
        self.computed_with: set[Definition] = set()

    def followed(self, xml: Xml, scope: str) -> tuple[Xml, str, Definition | None]:
        """What a chain of parameters ends in, its scope, and the last of those parameters."""
        seen: dict[Definition, None] = {}
        while xml.tag == "parameter":
            if (parameter := self._definitions.find(xml, scope)) in seen:
                raise BadXmlError(xml, f"the parameter {quote(parameter.name)} is defined in terms of itself")
            seen[parameter] = None
            (xml,) = parameter.xml.expect(1)
            scope = parameter.scope
        return xml, scope, next(reversed(seen), None)

    def number(self, xml: Xml, scope: str) -> float:
        value = self.value(xml, scope)
        if value.slope:
            raise NotLinearError(xml, "this number can't depend on the mission time")
        return value.constant

    def visit(self, xml: Xml, scope: str) -> None:
        """Take note of every parameter in an expression, whichever branch it is in."""
        self.computed_with.update(parameter for _, _, parameter in self._within(xml, scope) if parameter)

    def deviates(self, xml: Xml, scope: str) -> dict[Xml, tuple[str, Definition | None]]:
        """Those in an expression, each with its scope and the parameter that it is."""
        return {
            deviate: (inner, parameter) for deviate, inner, parameter in self._within(xml, scope) if _is_random(deviate)
        }

    def _within(self, xml: Xml, scope: str) -> list[tuple[Xml, str, Definition | None]]:
        return reachable(
            [self.followed(xml, scope)], lambda place: [self.followed(child, place[1]) for child in place[0].children]
        )

    def value(self, xml: Xml, scope: str) -> Linear:
        xml, scope, parameter = self.followed(xml, scope)
        if parameter is None:
            return self._computed(xml, scope)
        self.computed_with.add(parameter)
        if parameter not in self._values:
            self._values[parameter] = None
            try:
                self._values[parameter] = self._computed(xml, scope)
            except BadXmlError:
                del self._values[parameter]
                raise
        if (value := self._values[parameter]) is None:
            raise BadXmlError(parameter.xml, f"the parameter {quote(parameter.name)} is defined in terms of itself")
        return value

    def _computed(self, xml: Xml, scope: str) -> Linear:
        try:
            value = self._operation(xml, scope)
        except (ArithmeticError, ValueError):
            value = Linear(math.nan)
        if not all(map(math.isfinite, value)):
            raise NoValueError(xml, f"<{xml.tag}> has no finite value for these arguments")
        return value

    def _operation(self, xml: Xml, scope: str) -> Linear:
        tag = xml.tag
        if tag in ("float", "int", "bool"):
            xml.expect(0)
            return Linear(truth(xml) if tag == "bool" else _literal(xml))
        if tag == "system-mission-time":
            if xml.attributes.get("unit", "hours") != "hours":
                raise BadXmlError(xml, "the mission time must be in hours")
            return Linear(0.0, 1.0) if self._mission_time is None else Linear(self._mission_time)
        if tag in ("add", "sub"):
            return self._sum(xml, scope)
        if tag in _LINEAR:
            return self._arithmetic(xml, [self.value(child, scope) for child in _arguments(xml, _LINEAR[tag])])
        if tag == "histogram":
            first, *bins = _arguments(xml, range(2, 10**6))
            ends, weights = zip(*([self.number(each, scope) for each in one.expect(2)] for one in bins), strict=True)
            middles = (sum(pair) / 2 for pair in pairwise([self.number(first, scope), *ends]))
            return Linear(sum(map(operator.mul, middles, weights)) / sum(weights))
        if tag == "switch":
            *cases, default = _arguments(xml, _MANY)
            met = (then for condition, then in (case.expect(2) for case in cases) if self.number(condition, scope))
            return self.value(next(met, default), scope)
        if tag in LAWS:
            arguments = [self.number(child, scope) for child in xml.expect(*LAWS[tag])]
            is_positive = all(arguments) and (tag != "Weibull" or arguments[3] > arguments[2])
            return Linear(_held(xml, probability(tag, *arguments), is_positive))
        if tag not in _OPERATIONS:
            raise xml.refused([*_OPERATIONS, *_LINEAR, *LAWS, "float", "parameter"])
        counts, operation = _OPERATIONS[tag]
        arguments = [self.number(child, scope) for child in _arguments(xml, counts)]
        return Linear(_held(xml, float(operation(*arguments)), tag in _NEVER_ZERO and all(arguments)))

    def _sum(self, xml: Xml, scope: str) -> Linear:
        """A term that is too small to hold does no harm beside a larger one, as in 1 - exp(-1000)."""
        terms = []
        lost = None
        for child in _arguments(xml, _MANY):
            try:
                terms.append(self.value(child, scope))
            except _TooSmallError as error:
                terms.append(Linear(0.0))
                lost = error
        total = reduce(lambda left, right: Linear(*map(getattr(operator, xml.tag), left, right)), terms)
        if lost and not any(total):
            raise lost
        return total

    @staticmethod
    def _arithmetic(xml: Xml, values: list[Linear]) -> Linear:
        def combined(left: Linear, right: Linear) -> Linear:
            if right.slope and (left.slope or xml.tag == "div"):
                raise NotLinearError(xml, "here the mission time can only be multiplied or divided by a constant")
            if xml.tag == "div":
                both = Linear(left.constant / right.constant, left.slope / right.constant)
            else:
                both = Linear(left.constant * right.constant, left.constant * right.slope + left.slope * right.constant)
            _held(xml, max(map(abs, both)), any(left) and any(right))
            return both

        return Linear(-values[0].constant, -values[0].slope) if xml.tag == "neg" else reduce(combined, values)


@dataclass(frozen=True, eq=False)
class MissionFormula:
    """The probability of the event `name`, as a function of the mission time."""

    name: str
    xml: Xml
    scope: str
    definitions: Definitions
    source: Source

    def __call__(self, time: float) -> float:
        try:
            value = Expressions(self.definitions, time).number(self.xml, self.scope)
            if not 0 <= value <= 1:
                raise BadXmlError(self.xml, f"the probability of {quote(self.name)} is {value:g}, not between 0 and 1")
        except BadXmlError as error:
            raise ModelError(self.source.diagnose(error.offset, f"at the mission time {time:g}, {error}")) from None
        return value


def _is_random(xml: Xml) -> bool:
    return xml.tag.endswith("-deviate") or xml.tag == "histogram"


def _held(xml: Xml, value: float, is_not_zero: bool) -> float:
    if is_not_zero and abs(value) < sys.float_info.min:
        raise _TooSmallError(xml, f"the value of <{xml.tag}> is not 0, but below the limit of {sys.float_info.min:.0e}")
    return value


def _arguments(xml: Xml, counts: Sequence[int]) -> list[Xml]:
    if isinstance(counts, range) and len(xml.children) not in counts:
        raise BadXmlError(xml, f"<{xml.tag}> needs at least {counts.start} elements in it")
    return xml.children if isinstance(counts, range) else xml.expect(*counts)


def truth(xml: Xml) -> bool:
    if (text := xml.get("value").lower()) not in ("true", "false", "1", "0"):
        raise BadXmlError(xml, f"the value must be true or false, not {quote(text)}")
    return text in ("true", "1")


def _literal(xml: Xml) -> float:
    text = xml.get("value")
    if not _NUMBER.fullmatch(text) or (xml.tag == "int" and not float(text).is_integer()):
        hint = "; write decimals with a point, and thousands without a separator" if "," in text else ""
        raise BadXmlError(xml, f"{quote(text)} is not a valid {xml.tag}{hint}")
    return _held(xml, float(text), bool(re.match("[-+0.]*[1-9]", text)))
