"""The parts of a tree that are decided apart, each with its open checks. What can't be decided is refused here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..common.errors import NoAnswerError, counted, quote
from ..common.formula import ONE
from ..parametric.solves.modules import modules_of
from ..semantics.compiling import compile_model
from ..semantics.control import OffCalendarError
from ..semantics.reduction import reduce
from ..semantics.sizes import count_states, levels_of
from ..semantics.system import Delay, System
from ..statespace.effort import off_calendar
from ..tree.tree import Tree
from .process import is_plain, most_states

# Up to so many states, parts that the objective ties together are decided together.
_JOINTLY = 20_000


@dataclass(frozen=True)
class Part:
    system: System
    open_checks: tuple[int, ...]

    @property
    def levels(self) -> int:
        """How many combinations there are, with the bits that gates and inspections keep."""
        system = self.system
        bits = (
            len(system.memory) + sum(e.repair_on_request for e in system.events) + sum(c.latches for c in system.checks)
        )
        return math.prod(levels_of(system)) << bits

    def label(self, check: int) -> str:
        """The job that a yes starts. A copy for one target names that."""
        system, own = self.system, self.system.checks[check]
        action = system.actions[own.action]
        return f"{action.name} {system.events[action.effects[0].event].name}" if self.is_copy(check) else action.name

    def is_copy(self, check: int) -> bool:
        own = self.system.checks[check]
        return sum(other.name == own.name for other in self.system.checks) > 1 and bool(
            self.system.actions[own.action].effects
        )

    def shape(self) -> dict[str, Any]:
        """All that a table of answers rests on. Rates, mean times and prices may change under it."""

        def timed(*delays: Delay | None) -> list[str | None]:
            return [(str(own.mean.exact) if own.is_fixed else own.timing) if own else None for own in delays]

        system, names = self.system, [str(event.name) for event in self.system.events]
        return {
            "events": [
                [name, event.levels, sorted(f.node for f in event.factors)]
                for name, event in zip(names, system.events, strict=True)
            ],
            "checks": [
                [own.name, own.action, *timed(own.period, own.first), bool(own.reset_by)] for own in system.checks
            ],
            "actions": [
                [own.name, [names[e.event] for e in own.effects], own.crew, own.stock, *timed(own.duration, own.delay)]
                for own in system.actions
            ],
            "crews": [[own.name, own.size, bool(own.callout)] for own in system.crews],
            "stocks": [[own.name, own.size, own.reorder, *timed(own.lead)] for own in system.stocks],
            "gates": [len(system.nodes), len(system.memory)],
        }


def part_of(tree: Tree, names: Sequence[str], timing: str | None) -> Part:
    compiled = compile_model(tree, timing=timing)
    if compiled.system is None:
        raise NoAnswerError(compiled.why_no_system)
    system = reduce(compiled.system, keep_costs=True)
    for law, name in system.laws.items():
        raise NoAnswerError(
            f"a rule goes by levels, but {quote(name)} has a {law.name} law; give it phases, or a plain time"
        )
    if system.negates or system.starts_down or any(event.has_random_start for event in system.events):
        raise NoAnswerError("a rule needs a tree without negation that starts in one known state, in working order")
    for name in off_calendar(system, at_worst=False).values():
        raise OffCalendarError(name)
    chosen = tuple(index for index, check in enumerate(system.checks) if check.name in names)
    for check in (system.checks[index] for index in chosen):
        action, copies = system.actions[check.action], sum(own.name == check.name for own in system.checks)
        if copies > 1 and check.period and check.period.is_fixed and action.success != ONE and not action.duration:
            raise NoAnswerError(
                f"the copies of {quote(check.name)} can't decide together, as {quote(action.name)} may fail at once"
            )
    return Part(system, chosen)


def states_of(part: Part) -> float:
    return math.prod(map(float, levels_of(part.system))) if is_plain(part.system) else count_states(part.system)


def parts_of(tree: Tree, names: Sequence[str], timing: str | None, *, apart: bool | None) -> list[Part]:
    """With `apart`, its modules; and if that is None, those only if the whole is large."""
    whole = part_of(tree, names, timing)
    if not whole.open_checks:
        raise NoAnswerError(f"{quote(names[0])} changes nothing that the top event or the cost depends on")
    modules = modules_of(tree, {}, timing) if apart or (apart is None and states_of(whole) > _JOINTLY) else [tree]
    parts = [part_of(module, names, timing) for module in modules] if len(modules) > 1 else [whole]
    for part in parts:
        if (states := states_of(part)) > (most := most_states(plain=is_plain(part.system))):
            raise NoAnswerError(
                f"about {states:.3g} states are more than the limit of {most:,}; {_what_fits(part, states / most)}"
            )
    return parts


def _what_fits(part: Part, excess: float) -> str:
    levels = sorted(levels_of(part.system))
    count = next((n for n in range(len(levels), 0, -1) if math.prod(map(float, levels[n:])) >= excess), 0)
    advice = (
        f"{counted(count, 'event')} of these {len(levels):,} would fit"
        if count
        else "its timers and crews alone are too many"
    )
    other = "" if is_plain(part.system) else ", or use fewer Erlang stages"
    return f"{advice}. Choose a part with --top, give parts in series their own checks and crews{other}"
