"""From `Tree` to its meaning."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..common.errors import CallError, ModelError, quote
from ..common.graphs import reachable
from ..tree import elements as written
from ..tree.amounts import BadValueError
from ..tree.formula import ONE, Number
from ..tree.scope import Scope
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from ..tree.values import symbols
from . import dialect
from .common_cause import check_members, with_common_causes
from .gates import GateCircuit
from .maintenance import Maintenance, targets
from .system import Event, Factor, Prices, System
from .written_laws import lifetime_of

if TYPE_CHECKING:
    from .dynamic import DynamicTree


@dataclass(frozen=True)
class CompiledModel:
    """At least one of `system` and `dynamic` is there. If both are, they say the same."""

    system: System | None
    dynamic: DynamicTree | None
    prices: Prices
    why_no_system: str = ""


def compile_model(tree: Tree, *, timing: str | None = None, free: Collection[str] = ()) -> CompiledModel:
    """`timing` overrides every timing in the tree. The `free` parameters stay open; all others need a value."""
    if timing is not None:
        check_timing(timing)
    diagnostics = Diagnostics(tree.source)
    scope = tree.scope(diagnostics, [tree.parameter(name) for name in free])
    _check_values(tree, scope, free, diagnostics)
    check_members(tree, scope, diagnostics)
    tree, costs = with_common_causes(tree), tree.costs or written.Costs()
    texts = costs.uptime, costs.downtime, costs.failure, costs.stop or costs.downtime, costs.discount
    prices = Prices(*map(scope.value, texts))

    dynamic = None
    objections = list(dialect.beyond_system(tree))
    if dialect.has_maintenance(tree):
        for at, message in objections:
            diagnostics.add(at, f"{message} in a model with maintenance (a check, repair=, res= or an rdep)")
    elif dialect.is_dynamic(tree):
        from .dynamic import dynamic_tree

        objections += dialect.unlike_storm(tree)
        obstacles = list(dialect.beyond_storm(tree))
        if not obstacles and objections:
            reason = f"outside Storm's dynamic fault trees, {objections[0][1]}"
            return CompiledModel(None, dynamic_tree(tree, scope, diagnostics), prices, reason)
        if not obstacles:
            with suppress(ModelError):  # what can't be put to Storm still has its meaning as a system
                dynamic = dynamic_tree(tree, scope, Diagnostics(tree.source))
        for at, message in objections:
            diagnostics.add(at, f"{obstacles[0][1]}, so Storm's meaning can't be used, and without it {message}")
    diagnostics.raise_if_any()
    return CompiledModel(_system(tree, scope, prices, timing, diagnostics), dynamic, prices)


def check_timing(timing: str) -> None:
    try:
        written.erlang_stages(str(timing))
    except BadValueError as error:
        raise CallError(str(error)) from None


def has_costs(tree: Tree) -> bool:
    return any(domain is written.Domain.PRICE for _, domain, _ in tree.values())


def used_parameters(tree: Tree, texts: Iterable[str]) -> set[str]:
    """The parameters that these values depend on, through other parameters too."""
    if not tree.parameters:
        return set()

    def named_in(text: str | None) -> list[str]:
        return [name for name in symbols(text) if name in tree.parameters] if text else []

    roots = (name for text in set(texts) for name in named_in(text))
    return set(reachable(roots, lambda name: named_in(tree.parameters[name])))


def unset_parameters(tree: Tree) -> list[str]:
    """The parameters that the model needs and has no value for."""
    used = used_parameters(tree, (text for _, _, text in tree.values()))
    return [name for name, text in tree.parameters.items() if text is None and name in used]


def _check_values(tree: Tree, scope: Scope, free: Collection[str], diagnostics: Diagnostics) -> None:
    for name in unset_parameters(tree):
        if name not in free:
            diagnostics.add(
                name, f"the parameter {name} has no value; give one with --set {name}=VALUE, or with bind()"
            )
    for keyword, domain, text in tree.values():
        scope.check(keyword, domain, text)
    diagnostics.raise_if_any()
    for event in dialect.possibly_dormant(tree):
        if isinstance(dorm := scope.value(event.dorm, ONE), Number) and dorm.value > 1:
            diagnostics.add(
                event.dorm, f"dorm must be between 0 and 1, because {quote(event.name)} can wait as a spare"
            )
    diagnostics.raise_if_any()


def _system(tree: Tree, scope: Scope, prices: Prices, timing: str | None, diagnostics: Diagnostics) -> System:
    events = tree.all(written.Event)
    index = {event.name: position for position, event in enumerate(events)}
    structure = GateCircuit(tree, index, diagnostics)
    labels = {str(name): structure.failed[name] for name in tree.graph}

    factors: dict[str, list[Factor]] = defaultdict(list)
    for dependency in tree.all(written.Dependency):
        labels[str(dependency.name)] = structure.failed[dependency.trigger]
        if dependency.kind == "rdep":
            for event in tree.events_under(dependency.dependents):
                factors[event.name].append(Factor(labels[dependency.name], scope.value(dependency.rdep, ONE)))
    unwritten_dorm = dialect.default_dorm(tree)
    for gate in dialect.spare_gates(tree):
        for name, node in structure.dormant(gate).items():
            factors[name].append(Factor(node, scope.value(events[index[name]].dorm, unwritten_dorm)))
    inspected = {event.name for each in tree.all(written.DftcalcInspection) for event in targets(tree, each)}
    lowered = tuple(_event(event, factors.get(event.name, []), scope, event.name in inspected) for event in events)

    maintenance = Maintenance(tree, scope, index, structure.failed, timing, diagnostics)
    out_of_service = structure.out_of_service(maintenance.stoppers) if maintenance.stoppers else None
    diagnostics.raise_if_any()
    return System(
        events=lowered,
        nodes=structure.circuit.nodes,
        top=structure.failed[tree.top],
        memory=tuple(structure.memory),
        checks=tuple(maintenance.checks),
        actions=tuple(maintenance.actions),
        crews=tuple(maintenance.crews),
        prices=prices,
        out_of_service=out_of_service,
        negates=dialect.negates(tree),
        labels=labels,
    )


def _event(event: written.Event, factors: list[Factor], scope: Scope, is_inspected: bool) -> Event:
    value = scope.value
    degrades = event.mttf is not None or event.lambda_ is not None
    return Event(
        str(event.name),
        event.failed_level,
        scope.step_rate(event),
        tuple(factor for factor in factors if factor.times != ONE),
        renewal=value(event.res),
        repair=scope.repair_rate(event),
        repair_on_request=is_inspected and bool(scope.repair_rate(event)),
        starts_failed=value(event.initial if degrades else event.prob),
        can_fail=value(event.prob, ONE) if degrades else ONE,
        lifetime=lifetime_of(event, scope),
        start_level=int(event.level or 0),
        start_age=value(event.age),
        warning=value(event.pf),
        probability_at=event.probability_at,
    )
