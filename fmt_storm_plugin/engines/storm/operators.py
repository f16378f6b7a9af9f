"""The operators of a property: finding them in its text, and solving the common ones. Runs in the child process."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from stormpy import logic

from ...common.arrays import Floats, Mask
from ...numerics.markov.propagation import Transient
from .matrices import chain_of, mask, reward_rates
from .solver import Model, satisfying

# stormpy doesn't show the operands of every kind of formula, so their structure is read from the text.
_OPERATOR = re.compile(r"\b(?:P|R|T|S|LRA)(?:min|max)?\s*(?:\{[^}]*\}\s*)?(?:min|max)?\s*(=\s*\?|[<>][^\[]*)\s*\[")
_TEMPORAL = re.compile(r"\b(?:[FGXU]|[CI](?=\s*[<=\]]))\b(\s*(?:[<>=\[{^]|steps\b|rew\b|time\b))?")


class Operator(NamedTuple):
    text: str
    has_threshold: bool


def _without_names(text: str) -> str:
    return re.sub(r'"[^"]*"', lambda name: '"' * len(name[0]), text)


def innermost_operator(text: str) -> Operator | None:
    """The last P, R, T or LRA operator, which has no other inside it."""
    plain = _without_names(text)
    heads = list(_OPERATOR.finditer(plain))
    if not heads:
        return None
    end = heads[-1].end()
    depth = 1
    while depth and end < len(plain):
        depth += (plain[end] == "[") - (plain[end] == "]")
        end += 1
    return Operator(text[heads[-1].start() : end], not heads[-1][1].startswith("="))


def temporal_operators(text: str) -> list[bool]:
    """For each temporal operator, whether it has a bound."""
    return [bool(found[1]) for found in _TEMPORAL.finditer(_without_names(text))]


def operator_value(model: Model, formula: Any) -> float | None:
    """The value of one operator over plain conditions, or None if it is of a kind that is left to Storm."""
    if model.is_nondeterministic_model:
        return None
    path = formula.subformula

    def holds(condition: Any) -> Mask:
        return mask(model, satisfying(model, condition))

    if isinstance(formula, logic.LongRunAverageOperatorFormula):
        return float(chain_of(model).long_run(holds(path)[:, None].astype(float))[0])
    if len(temporal_operators(str(formula))) > 1:
        return None
    if isinstance(formula, logic.ProbabilityOperatorFormula):
        if isinstance(path, logic.EventuallyFormula):
            return chain_of(model).probability_of_reaching(holds(path.subformula))
        if isinstance(path, logic.UntilFormula):
            chain = chain_of(model).stopped_in(~holds(path.left_subformula))
            return chain.probability_of_reaching(holds(path.right_subformula))
        if isinstance(path, logic.GloballyFormula):
            broken = ~holds(path.subformula)
            chain = chain_of(model).stopped_in(broken)
            return chain.probability_of_reaching(~chain.can_reach(broken))
        return None
    if isinstance(formula, logic.TimeOperatorFormula):
        reward = np.ones(model.nr_states)
    elif formula.has_reward_model_name():
        reward = reward_rates(model, formula.reward_name)
    else:
        return None
    if isinstance(path, logic.EventuallyFormula):
        return chain_of(model).total_until(holds(path.subformula), reward)
    if isinstance(path, logic.LongRunAverageRewardFormula):
        return float(chain_of(model).long_run(reward[:, None])[0])
    if isinstance(path, logic.InstantaneousRewardFormula):
        return _reward_at(model, formula.reward_name, float(Fraction(str(path).partition("=")[2].strip("() "))))
    return _total(model, reward) if str(path) == "C" else None


def _total(model: Model, reward: Floats) -> float:
    chain = chain_of(model)
    recurs = np.zeros(model.nr_states, bool)
    recurs[np.concatenate(chain.recurrent_classes())] = True
    return math.inf if reward[recurs].any() else chain.total_until(recurs, reward)


def _reward_at(model: Model, name: str, time: float) -> float:
    """When Storm 2.0 refines a small instantaneous reward, it goes on from its first result and so doubles the time."""
    rewards = np.zeros((model.nr_states, 1))
    if model.has_reward_model(name) and model.get_reward_model(name).has_state_rewards:
        rewards[:, 0] = model.get_reward_model(name).state_rewards
    return float(Transient(chain_of(model), rewards, min(model.nr_states, 1_000)).at(time)[0][0])
