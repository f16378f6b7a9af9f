"""From `Tree` to its meaning."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..common.errors import CallError, ModelError, quote
from ..common.formula import ONE, ZERO, Number
from ..common.graphs import reachable
from ..tree import elements as written
from ..tree.amounts import BadValueError
from ..tree.scope import Scope
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from ..tree.values import symbols
from . import dialect
from .common_cause import check_members, with_common_causes
from .gates import GateCircuit
from .maintenance import Maintenance
from .reduction import reduce
from .system import Event, Factor, PricedElement, Prices, System
from .targets import targets
from .whole_numbers import computed_whole_numbers, with_whole_numbers
from .written_laws import lifetime_of, without_needless_ages

if TYPE_CHECKING:
    from .dynamic import DynamicTree


@dataclass(frozen=True)
class CompiledModel:
    """At least one of `system` and `dynamic` is there. If both are, they say the same, except that `dynamic` knows
    nothing of the `further_prices`, those of stocks and named elements."""

    system: System | None
    dynamic: DynamicTree | None
    prices: Prices
    why_no_system: str = ""
    further_prices: bool = False

    def reduced(self, *, keep_costs: bool, keep_stops: bool) -> System:
        assert self.system
        return reduce(self.system, keep_costs=keep_costs, keep_stops=keep_stops)


def compile_model(tree: Tree, *, timing: str | None = None, free: Collection[str] = ()) -> CompiledModel:
    """`timing` overrides every timing in the tree. The `free` parameters stay open; all others need a value."""
    if timing is not None:
        check_timing(timing)
    diagnostics = Diagnostics(tree.source)
    scope = tree.scope(diagnostics, [tree.parameter(name) for name in free])
    _check_values(tree, scope, free, diagnostics)
    check_members(tree, scope, diagnostics)
    further = bool(tree.element_costs) or any(stock.holding for stock in tree.stocks)
    tree, costs = with_common_causes(with_whole_numbers(tree, scope)), tree.costs or written.Costs()
    uptime, downtime, failure = map(scope.value, (costs.uptime, costs.downtime, costs.failure))
    prices = Prices(uptime, downtime, failure, scope.value(costs.stop, downtime), scope.value(costs.discount))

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
            return CompiledModel(None, dynamic_tree(tree, scope, diagnostics), prices, reason, further)
        if not obstacles:
            with suppress(ModelError):  # what can't be put to Storm still has its meaning as a system
                dynamic = dynamic_tree(tree, scope, Diagnostics(tree.source))
        for at, message in objections:
            diagnostics.add(at, f"{obstacles[0][1]}, so Storm's meaning can't be used, and without it {message}")
    diagnostics.raise_if_any()
    return CompiledModel(_system(tree, scope, prices, timing, diagnostics), dynamic, prices, "", further)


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


def whole_parameters(tree: Tree) -> set[str]:
    """Those that a size or a threshold depends on."""
    return used_parameters(tree, computed_whole_numbers(tree))


def require_real(tree: Tree, free: Collection[str]) -> None:
    """A formula can't hold a parameter that shapes the state space."""
    for name in sorted(whole_parameters(tree).intersection(free)):
        raise CallError(f"{name} is a size or a threshold, so it can't stay open; set it, or vary it with sweep")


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
    tree.check_values(diagnostics, scope)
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
    for name, node in structure.dormant().items():
        factors[name].append(Factor(node, scope.value(events[index[name]].dorm, unwritten_dorm)))
    inspected = {event.name for each in tree.all(written.DftcalcInspection) for event in targets(tree, each)}
    lowered = tuple(_event(event, factors.get(event.name, []), scope, event.name in inspected) for event in events)

    maintenance = Maintenance(tree, scope, index, structure.failed, timing, diagnostics)
    named = [name for costs in tree.element_costs for name in costs.children]
    stoppers = maintenance.stoppers
    down = structure.out_of_service(stoppers, [tree.top, *named]) if stoppers else structure.failed
    _check_ages(events, lowered, diagnostics)
    diagnostics.raise_if_any()
    system = System(
        events=lowered,
        nodes=structure.circuit.nodes,
        top=structure.failed[tree.top],
        memory=tuple(structure.memory),
        checks=tuple(maintenance.checks),
        actions=tuple(maintenance.actions),
        crews=tuple(maintenance.crews),
        prices=prices,
        out_of_service=down[tree.top] if stoppers else None,
        negates=dialect.negates(tree),
        stocks=tuple(maintenance.stocks),
        priced=_priced(tree, scope, structure.failed, down),
        labels=labels,
    )
    return without_needless_ages(system)


def _priced(tree: Tree, scope: Scope, failed: Mapping[str, int], down: Mapping[str, int]) -> tuple[PricedElement, ...]:
    """The prices of an element that is named in several statements add up."""
    found: dict[str, PricedElement] = {}
    for costs in tree.element_costs:
        for name in costs.children:
            so_far = found.get(name) or PricedElement(str(name), failed[name], down[name])
            more = {key: getattr(so_far, key) + scope.value(text) for key, _, text in written.attributes(costs)}
            found[name] = replace(so_far, **more)
    return tuple(found.values())


def _check_ages(events: Sequence[written.Event], lowered: Sequence[Event], diagnostics: Diagnostics) -> None:
    for event, meant in zip(events, lowered, strict=True):
        law = meant.lifetime
        is_known = event.life and law and all(isinstance(each, Number) for each in (meant.start_age, *law.formulas))
        if law and is_known and not law.can_reach(float(meant.start_age)):
            problem = "is beyond its longest life" if event.age else "must last longer than 0"
            diagnostics.add(event.age or event.life, f"{quote(event.name)} {problem}")


def _event(event: written.Event, factors: list[Factor], scope: Scope, is_inspected: bool) -> Event:
    value = scope.value
    lifetime = lifetime_of(event, scope)
    degrades = bool(event.mttf or event.lambda_ or event.sojourn)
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
        lifetime=lifetime,
        start_level=int(event.level or 0),
        start_age=value(event.age) if lifetime else ZERO,
        warning=value(event.pf) if lifetime else ZERO,
        probability_at=event.probability_at,
        stays=scope.stays(event) if event.failed_level > 1 else (),
    )
