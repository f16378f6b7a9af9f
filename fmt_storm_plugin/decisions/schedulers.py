"""A tree as one of Storm's built models, and Storm's scheduler for it as a rule."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..analysis.interop import network_of
from ..common.arrays import Indices
from ..common.errors import CallError
from ..jani.building import built
from ..jani.network import Network
from ..tree.tree import Tree
from .in_jani import table_of
from .parts import parts_of
from .rules import Rule, saved_part


class _Origin(NamedTuple):
    tree: Tree
    timing: str | None
    network: Network
    jani: Any


_origins: WeakKeyDictionary[Any, _Origin] = WeakKeyDictionary()


def storm_model(
    tree: Tree, *, decide: Iterable[str] = (), policy: Rule | None = None, timing: str | None = None
) -> Any:
    """The tree as a sparse model of stormpy's, whose labels, rewards, variables and choices have the tree's names.

    Args:
        decide: Checks whose conditions are left open. The model is then a Markov automaton, and otherwise a chain.
        policy: A `Rule` for the long run, which takes the place of the conditions of its checks.
        timing: "erlangK", in place of every timing in the model.
    """
    network = network_of(tree, (), timing, decide, policy, for_rules=True)
    model, jani = built(network.model)
    _origins[model] = _Origin(tree, timing, network, jani)
    return model


def from_scheduler(model: Any, scheduler: Any) -> Rule:
    """The `Rule` that answers as Storm's scheduler does.

    Args:
        model: What `storm_model` gave for some checks to decide.
        scheduler: One for that model, without memory or randomness, as `extract_scheduler=True` gives it.
    """
    import stormpy

    origin = _origins.get(model) if isinstance(model, stormpy.models.SparseMA[float]) else None
    if origin is None:
        raise CallError("from_scheduler takes the very model that storm_model(tree, decide=...) gave")
    if not isinstance(scheduler, stormpy.models.Scheduler[float]):
        raise CallError(
            f"expected a scheduler of stormpy's, not a {type(scheduler).__name__}; see result.get_scheduler()"
        )
    if not scheduler.memoryless:
        raise CallError("the scheduler has a memory, and a rule that sees the levels has none")
    # It has no size, and Storm would read past its end. Its text has a line for each state.
    if len(re.findall(r"^ *\d+ ", scheduler.to_str(), re.MULTILINE)) != model.nr_states:
        raise CallError("the scheduler is for another model: it has other states")
    system = origin.network.system
    names = list(dict.fromkeys(system.checks[check].name for check in origin.network.state.decisions))
    (part,) = parts_of(origin.tree, names, origin.timing, apart=False)

    @cache
    def column(name: str) -> Indices:
        variable = origin.jani.expression_manager.get_variable(name)
        return np.array(model.state_valuations.get_values_states(variable), np.intp)

    answers = table_of(part.process(()), origin.network, model, column, scheduler)
    return Rule(
        checks=tuple(names),
        metric="",
        time=None,
        _horizon=None,
        _timing=origin.timing,
        _parts=[saved_part(part, answers)],
        _inputs=origin.tree.source.files,
    )
