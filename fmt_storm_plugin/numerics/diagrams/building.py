"""Builds decision diagrams with OxiDD, trying orders of the variables under a growing budget of nodes."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Indices
from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...semantics.logic import AtLeast, Down, Node, cone
from .diagram import Diagram, DiagramLayer
from .modules import modularised, simplified
from .orders import ORDERS, Module

# Nodes that each order of variables may take. They grow by steps, so that a poor order costs little.
_QUICK_BUDGETS = (1 << 16, 1 << 19)
_LARGE_BUDGETS = (1 << 22, 1 << 25)
# With its share of the hash tables.
_BYTES_PER_NODE = 80


class TooLargeError(NoAnswerError):
    def __init__(self, budget: int | str) -> None:
        super().__init__(
            budget if isinstance(budget, str) else f"the decision diagram needs more than {budget:,} nodes"
        )


def diagram_of(
    nodes: Sequence[Node], top: int, memory_limit: Callable[[], int], progress: Progress, *, modular: bool = True
) -> Diagram:
    """Native code can't be interrupted, so whatever is not built quickly is built in a child process.

    Only then is the limit asked for, which takes longer than a small diagram.
    """
    progress.tick("building the decision diagram")
    try:
        return search(nodes, top, modular, _QUICK_BUDGETS, lambda *_: progress.tick())
    except TooLargeError:
        from ...runtime.isolation import run_isolated

    memory = memory_limit()
    budgets = sorted({min(budget, memory // _BYTES_PER_NODE) for budget in _LARGE_BUDGETS})
    arguments = nodes, top, modular, budgets
    found: Diagram = run_isolated("numerics.diagrams.building:search", *arguments, progress=progress, memory=memory)
    return found


def search(nodes: Sequence[Node], top: int, modular: bool, budgets: Sequence[int], report: Any = None) -> Diagram:
    if modular:
        nodes, top, leaves = modularised(nodes, top)
    else:
        nodes, top = simplified(nodes, top)
        leaves = {index for index, node in enumerate(nodes) if isinstance(node, Down)}
    leaves = {index for index in leaves if nodes[index].children or isinstance(nodes[index], Down)}
    roots = [index for index in cone(nodes, [top]) if index == top or (index in leaves and nodes[index].children)]
    modules = [Module(nodes, root, leaves) for root in reversed(roots)]
    for budget in budgets:
        # A small diagram is evaluated quickly whatever its order, so a larger budget is the better next try.
        for order in ORDERS[:2] if budget == _QUICK_BUDGETS[0] != budgets[-1] else ORDERS:
            if report:
                report(f"building a decision diagram of up to {budget:,} nodes", None)
            try:
                return _build(nodes, modules, [leaf for module in modules for leaf in order(module)], budget)
            except TooLargeError:
                continue
    raise TooLargeError(budgets[-1])


def small_diagram(nodes: Sequence[Node], top: int, *, modular: bool = True) -> Diagram:
    """For callers that are in a child process already, or can do without a large diagram."""
    return search(nodes, top, modular, (*_QUICK_BUDGETS, _LARGE_BUDGETS[0]))


def in_order(nodes: Sequence[Node], top: int, events: Sequence[int], budget: int) -> Diagram:
    """One diagram without modules, with the events in this order."""
    leaves = {node.event: index for index in cone(nodes, [top]) if isinstance(node := nodes[index], Down)}
    module = Module(nodes, top, set(leaves.values()))
    return _build(nodes, [module], [leaves[event] for event in events if event in leaves], budget)


def _build(nodes: Sequence[Node], modules: Sequence[Module], order: Sequence[int], budget: int) -> Diagram:
    """The top's module comes first, and each module before those under it."""
    # OxiDD otherwise reserves a gigabyte of stack, which fails under a memory cap.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(64 * 2**20))
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    capacity = budget + 4 * len(order)
    manager = BDDManager(capacity, min(capacity // 4, 1 << 22), 1)
    manager.add_vars(len(order))
    try:
        variables = {leaf: manager.var(level) for level, leaf in enumerate(order)}
        functions = [_function(manager, nodes, module, variables) for module in modules]
    except DDMemoryError:
        raise TooLargeError(budget) from None
    levels, if_failed, if_up, roots = _exported(manager, functions)
    root_of = {module.root: int(root) for module, root in zip(modules, roots, strict=True)}
    starts = (2 + np.flatnonzero(np.diff(levels[2:], prepend=-1))).tolist()
    layers = []
    for start, end in zip(starts, [*starts[1:], len(levels)], strict=False):
        node = nodes[leaf := order[levels[start]]]
        layers.append(
            DiagramLayer(start, end, event=node.event)
            if isinstance(node, Down)
            else DiagramLayer(start, end, module=root_of[leaf])
        )
    return Diagram(layers, if_failed, if_up, int(roots[0]))


def _function(manager: Any, nodes: Sequence[Node], module: Module, variables: dict[int, Any]) -> Any:
    built: dict[int, Any] = {}
    unread = module.parents.copy()
    for index in module.members:
        node = nodes[index]
        if module.is_leaf(index):
            built[index] = variables[index]
        elif isinstance(node, AtLeast):
            built[index] = _vote(manager, node.count, (built[child] for child in node.children))
        else:
            built[index] = ~built[module.children(index)[0]]
        for child in module.children(index):
            unread[child] -= 1
            if not unread[child]:  # lets OxiDD collect it
                del built[child]
    return built[module.root]


def _vote(manager: Any, votes: int, operands: Iterable[Any]) -> Any:
    children = sorted(operands, key=lambda child: -(child.node_level() or 0))
    reached = {0: manager.true()}
    for seen, child in enumerate(children, 1):
        fewest = max(1, votes - (len(children) - seen))  # smaller counts can no longer reach the vote
        for count in range(min(seen, votes), fewest - 1, -1):
            reached[count] = (child & reached[count - 1]) | reached.get(count, manager.false())
    return reached.get(votes, manager.false())


def _exported(manager: Any, functions: Sequence[Any]) -> tuple[Indices, Indices, Indices, Indices]:
    """Each node's level and children, and the roots. False and true come first, then the deepest level.

    A file in the DDDMP format is ten times as fast as asking for each node.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, [*functions, manager.false(), manager.true()], ascii=True)
        head, body = path.read_text().split(".nodes\n")
    header = {key: values for key, *values in map(str.split, head.splitlines())}
    table = np.fromstring(body.replace("F", "-2", 1).replace("T", "-1", 1).removesuffix(".end\n"), np.intp, sep=" ")
    names, places, if_failed, if_up = table.reshape(-1, 4).T
    order = np.argsort(np.where(places < 0, places - len(header[".ids"]), -places), kind="stable")
    number = np.zeros(len(names) + 1, np.intp)
    number[names[order]] = np.arange(len(names))
    levels = np.array([*header[".ids"], -1, -1], np.intp)[places[order]]
    return levels, number[if_failed[order]], number[if_up[order]], number[np.array(header[".rootids"][:-2], np.intp)]
