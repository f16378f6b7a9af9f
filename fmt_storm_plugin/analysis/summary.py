"""What a tree holds and what solving it would take, and Storm's answers to properties."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import networkx as nx

from ..common.errors import NoAnswerError, warn
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Question
from ..engines.registry import ENGINES
from ..runtime.isolation import run_isolated
from ..semantics.compiling import CompiledModel, compile_model, unset_parameters
from ..semantics.coupling import influences
from ..semantics.phase_types import with_phase_types
from ..semantics.sizes import count_states
from ..tree.elements import Action, Check, CommonCause, Dependency, DftcalcInspection, Event, Gate, Restriction
from ..tree.modules import Modules
from ..tree.registers import RegisterAccount
from ..tree.tree import Tree
from .solving import metrics_of, times_of


def summarise(tree: Tree, options: Options) -> dict[str, Any]:
    """The engines' estimates are for the default metrics and times, and need a value for every parameter."""
    unset = unset_parameters(tree)
    compiled = compile_model(tree, timing=options.timing, free=unset)
    system = compiled.system
    is_chain = system is not None and system.timing in ("erlang", "none") and compiled.dynamic is None
    return {
        "top": str(tree.top),
        "events": len(tree.all(Event)),
        "gates": len(tree.all(Gate)),
        "dependencies": sum(len(tree.all(kind)) for kind in (Dependency, Restriction, CommonCause)),
        "actions": len(tree.all(Action)),
        "checks": len(tree.all(Check)) + len(tree.all(DftcalcInspection)),
        "timeunit": tree.timeunit,
        "timing": system.timing if system else "none",
        "parameters": {str(name): text and str(text) for name, text in tree.parameters.items()},
        "strategies": [str(name) for name in tree.strategies],
        "registers": [_register(account) for account in tree.instances.registers],
        "modules": _modules(tree, compiled),
        "states": count_states(system) if system and is_chain else None,
        "engines": [] if unset else _estimates(tree, compiled, options),
    }


def ask_storm(tree: Tree, properties: Sequence[str], options: Options) -> list[dict[str, Any]]:
    compiled = compile_model(tree, timing=options.timing)
    if compiled.system and not compiled.dynamic:
        system, how_far = with_phase_types(compiled.system)
        compiled = replace(compiled, system=system)
        if how_far:
            warn(f"Storm's answers are approximate: {how_far}")
    with options.start_progress() as progress:
        target = "engines.storm.properties:solve"
        values = run_isolated(target, compiled, properties, progress=progress, memory=options.memory_limit)
    return [
        {"property": text, "value": value, "engine": "storm"} for text, value in zip(properties, values, strict=True)
    ]


def _register(account: RegisterAccount) -> dict[str, Any]:
    return asdict(account) | {"left_out": [each._asdict() for each in account.left_out]}


def _modules(tree: Tree, compiled: CompiledModel) -> list[str]:
    """The gates that share no event with the rest of the tree, and are tied to it by no dependency."""
    if compiled.dynamic:
        roots = Modules(compiled.dynamic.graph(), compiled.dynamic.top).roots
        return [str(gate.name) for gate in tree.all(Gate) if gate.name in roots]
    system = compiled.system
    assert system
    found = Modules(nx.DiGraph(list(influences(system, mutual=True))), ("node", system.top)).roots
    return [str(gate.name) for gate in tree.all(Gate) if ("node", system.labels[gate.name]) in found]


def _estimates(tree: Tree, compiled: CompiledModel, options: Options) -> list[dict[str, Any]]:
    question = Question(compiled, metrics_of(tree, None), times_of(tree, None), replace(options, engine="auto"))
    rows = []
    for name, engine in ENGINES.items():
        row: dict[str, Any] = {"engine": name, "states": None, "seconds": None, "memory": None, "declines": None}
        try:
            needs = auto.estimate(engine, question)
            row |= {"states": needs.states or None, "seconds": needs.seconds, "memory": needs.memory or None}
        except NoAnswerError as error:
            row["declines"] = str(error)
        rows.append(row)
    return rows
