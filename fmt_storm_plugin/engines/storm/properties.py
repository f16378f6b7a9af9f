"""Answers a user's own properties, or declines those whose error nothing checks. Runs in the child process."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import stormpy
from stormpy import logic

from ...common.errors import CallError, NoAnswerError, printable, quote, suggest
from ...jani.network import Network
from ...runtime.isolation import Report
from ...semantics.compiling import CompiledModel
from .module import build
from .operators import innermost_operator, operator_value, temporal_operators
from .solver import environment, initial_value, parse_jani, satisfying

# A budget of time for rational arithmetic.
_MAX_EXACT_STATES = 600
# A tenth of the error that `exact` allows.
_TOO_CLOSE = 1e-7
_STORM_ERRORS = (RuntimeError, ValueError, stormpy.exceptions.StormError)
_COMPARISONS = {"LESS": operator.lt, "LEQ": operator.le, "GREATER": operator.gt, "GEQ": operator.ge}


def solve(compiled: CompiledModel, texts: Sequence[str], report: Report) -> list[float | bool]:
    report("Storm is building the model", None)
    checker = _Checker(compiled, texts)
    values = []
    for text, formula in zip(texts, checker.formulas, strict=True):
        report(f"Storm, {checker.model.nr_states:,} states: {text}", None)
        try:
            values.append(checker.value(formula))
        except (*_STORM_ERRORS, NoAnswerError) as error:
            raise NoAnswerError(f"Storm can't answer {printable(text)}: {_brief(error)}") from None
    return values


class _Checker:
    """Storm bounds its error under a time bound. Without one it loses rare events to rounding wherever the model has
    cycles. So there the common operators are solved by `markov`, and the others in exact arithmetic."""

    def __init__(self, compiled: CompiledModel, texts: Sequence[str]) -> None:
        self._jani = None
        if compiled.dynamic:
            labels = {name: f"e{index}_failed" for index, name in enumerate(compiled.dynamic.elements)}
            rewards: list[str] = []
        else:
            assert compiled.system
            network = Network(compiled.system)
            self._jani = parse_jani(network.model)
            labels = network.labels
            rewards = ["cost", *network.rewards.values()]
        labels = {label: label for label in labels.values()} | labels | {"failed": "failed", "init": "init"}
        self.formulas = [_spelt(text, labels, rewards) for text in texts]
        properties = [self._parse(formula, text) for formula, text in zip(self.formulas, texts, strict=True)]
        # Given a single property, Storm would stop exploring at its goal, though a part of it may look further.
        self._properties = [*properties, stormpy.parse_property('LRA=? ["failed"]')]
        if compiled.dynamic:
            self.model = build(compiled.dynamic, self._properties)
        else:
            self.model = stormpy.build_model(self._jani, self._properties)
        self._labels: dict[str, Any] = {}

    def value(self, text: str) -> float | bool:
        """Inner operators become labels, so that what remains has one."""
        while (found := innermost_operator(text)) and found.has_threshold and found.text != text.strip():
            label = f"_inner_{len(self._labels)}"
            self._labels[label] = self._states(found.text)
            _add_label(self.model, label, self._labels[label])
            text = text.replace(found.text, f'"{label}"')
        formula = self._parse(text, text)
        if not self._has_time_bound(text):
            return self._unbounded(text, formula)
        if (value := self._by_markov(text, formula)) is not None:
            return value
        return initial_value(self.model, formula, environment(self.model))

    def _unbounded(self, text: str, formula: Any) -> float | bool:
        if (value := self._by_markov(text, formula)) is not None:
            return value
        if self._is_safe_in_floats(text):
            return initial_value(self.model, formula, environment(self.model))
        value = initial_value(self._exact_model(), formula)
        return value if isinstance(value, bool) else math.inf if stormpy.numbers.is_infinity(value) else float(value)

    def _by_markov(self, text: str, formula: Any) -> float | bool | None:
        """None if it is not for `markov`, or if the value is too close to its threshold."""
        found = innermost_operator(text)
        raw = formula.get_raw_formula()
        if not found or found.text != text.strip() or (value := operator_value(self.model, raw)) is None:
            return None
        if not raw.has_bound:
            return value
        if math.isclose(value, threshold := float(raw.threshold), rel_tol=_TOO_CLOSE):
            return None
        return bool(_COMPARISONS[raw.comparison_type.name](value, threshold))

    def _states(self, text: str) -> Any:
        formula = self._parse(text, text)
        if isinstance(formula.get_raw_formula().subformula, logic.InstantaneousRewardFormula):
            raise NoAnswerError("Storm 2.0 can get an instantaneous reward wrong; ask for it by itself")
        if self._has_time_bound(text) or self._is_safe_in_floats(text):
            return satisfying(self.model, formula)
        return stormpy.model_checking(self._exact_model(), formula).get_truth_values_vector()

    def _has_time_bound(self, text: str) -> bool:
        bounds = temporal_operators(text)
        if any(bounds) and len(bounds) > 1:
            raise NoAnswerError(
                "with several temporal operators in one path, Storm counts a time bound in steps, not in time; "
                "give each its own P operator"
            )
        return any(bounds)

    def _is_safe_in_floats(self, text: str) -> bool:
        """A dynamic tree has no cycle, and a probability of 0 or 1 is decided on the graph."""
        found = innermost_operator(text)
        return self._jani is None or not found or bool(re.match(r"P(min|max)?\s*(>|<=|<|>=)\s*[01]\s*\[", found.text))

    def _exact_model(self) -> Any:
        if self.model.nr_states > _MAX_EXACT_STATES:
            raise NoAnswerError(
                f"only exact arithmetic would make its value certain, and {self.model.nr_states:,} states are more "
                f"than the {_MAX_EXACT_STATES} that it can take"
            )
        for label, states in self._labels.items():
            if not self._rational_model.labeling.contains_label(label):
                _add_label(self._rational_model, label, states)
        return self._rational_model

    @cached_property
    def _rational_model(self) -> Any:
        """Storm explores it in the same order, so its states have the same numbers."""
        return stormpy.build_model[stormpy.Rational](self._jani, self._properties)

    def _parse(self, formula: str, shown: str) -> Any:
        with suppress(*_STORM_ERRORS):  # beside the model's variables, an element named P or F would hide the operator
            return stormpy.parse_property(formula)
        try:
            return stormpy.parse_property(formula, self._jani)
        except _STORM_ERRORS as error:
            raise CallError(f"Storm can't read the property {printable(shown)}: {_brief(error)}") from None


def _add_label(model: Any, label: str, states: Any) -> None:
    model.labeling.add_label(label)
    model.labeling.set_states(label, states)


def _spelt(text: str, labels: dict[str, str], rewards: list[str]) -> str:
    """The property with the names that its labels and rewards have in Storm's model."""

    def spell(found: re.Match[str]) -> str:
        kind, known = ("reward", dict(zip(rewards, rewards, strict=True))) if found[1] else ("label", labels)
        if found[2] not in known:
            raise CallError(f"unknown {kind} {quote(found[2])} in {printable(text)}{suggest(found[2], known)}")
        return f'{found[1] or ""}"{known[found[2]]}"'

    return re.sub(r'(\{\s*)?"([^"]*)"', spell, text)


def _brief(error: Exception) -> str:
    return printable(" ".join(str(error).split())[:300])
