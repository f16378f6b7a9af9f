"""The parts of a tree that are decided apart, each with its open checks. What can't be decided is refused here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..common import limits
from ..common.errors import NoAnswerError, counted, quote
from ..common.formula import ONE
from ..parametric.solves.modules import modules_of
from ..semantics.compiling import compile_model
from ..semantics.control import OffCalendarError
from ..semantics.features import MARKOV, Feature, require_features
from ..semantics.reduction import reduce
from ..semantics.sizes import count_states, levels_of
from ..semantics.system import Delay, System
from ..statespace.effort import off_calendar
from ..statespace.process import Process, only_degrades
from ..statespace.stretches import most_states
from ..tree.tree import Tree

_SUPPORTED = MARKOV | {Feature.FIXED_TIMING}
# Nothing may be seen to happen between instants.
_SUPPORTED_BY_READINGS = _SUPPORTED - {Feature.ALARM, Feature.SIGNAL, Feature.REQUESTED_REPAIR}
# Up to so many states, parts that the objective ties together are decided together.
_JOINTLY = 20_000


@dataclass(frozen=True)
class Part:
    system: System
    open_checks: tuple[int, ...]

    def process(self, times: Iterable[Fraction], *, until_failure: bool = False) -> Process:
        return Process(self.system, times, open_checks=self.open_checks, until_failure=until_failure)

    @property
    def levels(self) -> int:
        """How many combinations there are, with the bits that gates and inspections keep."""
        system = self.system
        requests = sum(event.repair_on_request for event in system.events)
        signals = sum(check.latches for check in system.checks)
        return math.prod(levels_of(system)) << (len(system.memory) + requests + signals)

    @property
    def states(self) -> float:
        return (
            math.prod(map(float, levels_of(self.system))) if only_degrades(self.system) else count_states(self.system)
        )

    def shape(self) -> dict[str, Any]:
        """All that a table of answers rests on. Rates, mean times and prices may change under it."""

        def timed(*delays: Delay | None) -> list[str | None]:
            return [(str(delay.mean.exact) if delay.is_fixed else delay.timing) if delay else None for delay in delays]

        system = self.system
        names = [str(event.name) for event in system.events]
        return {
            "events": [
                [name, event.levels, sorted(factor.node for factor in event.factors)]
                for name, event in zip(names, system.events, strict=True)
            ],
            "checks": [
                [check.name, check.action, *timed(check.period, check.first), bool(check.reset_by)]
                for check in system.checks
            ],
            "actions": [
                [
                    action.name,
                    [names[effect.event] for effect in action.effects],
                    action.crew,
                    action.stock,
                    *timed(action.duration, action.delay),
                ]
                for action in system.actions
            ],
            "crews": [[crew.name, crew.size, bool(crew.callout)] for crew in system.crews],
            "stocks": [[stock.name, stock.size, stock.reorder, *timed(stock.lead)] for stock in system.stocks],
            "gates": [len(system.nodes), len(system.memory)],
        }


def _part_of(tree: Tree, names: Sequence[str], timing: str | None) -> Part:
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
    require_features(system.features, _SUPPORTED, "a rule")
    for name in off_calendar(system, at_worst=False).values():
        raise OffCalendarError(name)
    chosen = tuple(index for index, check in enumerate(system.checks) if check.name in names)
    return Part(system, chosen)


def _require_joint_answers(part: Part) -> None:
    """A later copy would see how the job of an earlier one has turned out."""
    system = part.system
    for index in part.open_checks:
        check = system.checks[index]
        action = system.actions[check.action]
        decide_together = system.copies_of(index) > 1 and check.period and check.period.is_fixed
        if decide_together and action.success != ONE and not action.duration:
            raise NoAnswerError(
                f"the copies of {quote(check.name)} can't decide together, as {quote(action.name)} may fail at once"
            )


def _parts(tree: Tree, names: Sequence[str], timing: str | None, *, apart: bool | None) -> list[Part]:
    whole = _part_of(tree, names, timing)
    if not whole.open_checks:
        raise NoAnswerError(f"{quote(names[0])} changes nothing that the top event or the cost depends on")
    modules = modules_of(tree, {}, timing) if apart or (apart is None and whole.states > _JOINTLY) else [tree]
    return [_part_of(module, names, timing) for module in modules] if len(modules) > 1 else [whole]


def parts_by_readings(tree: Tree, names: Sequence[str], timing: str | None, *, apart: bool) -> list[Part]:
    """For a rule that goes by what the checks notice. With `apart`, the tree's modules."""
    parts = _parts(tree, names, timing, apart=apart)
    for part in parts:
        if Feature.ERLANG_TIMING in part.system.features:
            raise NoAnswerError("a rule for a check that errs needs the calendar; try --timing fixed")
        require_features(part.system.features, _SUPPORTED_BY_READINGS, "a rule for a check that errs")
        if part.levels > limits.HIDDEN_LEVELS:
            raise NoAnswerError(
                f"{part.levels:.4g} combinations of levels are more than the limit of {limits.HIDDEN_LEVELS:,} for a "
                f"check that errs; {_what_fits(part, part.levels / limits.HIDDEN_LEVELS)}"
            )
    return parts


def parts_of(tree: Tree, names: Sequence[str], timing: str | None, *, apart: bool | None) -> list[Part]:
    """With `apart`, its modules; and if that is None, those only if the whole is large."""
    parts = _parts(tree, names, timing, apart=apart)
    for part in parts:
        _require_joint_answers(part)
        if part.states > (most := most_states(if_only_degrading=only_degrades(part.system))):
            advice = _what_fits(part, part.states / most)
            raise NoAnswerError(f"about {part.states:.3g} states are more than the limit of {most:,}; {advice}")
    return parts


def _what_fits(part: Part, excess: float) -> str:
    levels = sorted(levels_of(part.system))
    count = next((n for n in range(len(levels), 0, -1) if math.prod(map(float, levels[n:])) >= excess), 0)
    fitting = f"{counted(count, 'event')} of these {len(levels):,} would fit"
    advice = fitting if count else "its timers and crews alone are too many"
    other = "" if only_degrades(part.system) else ", or use fewer Erlang stages"
    return f"{advice}. Choose a part with --top, give parts in series their own checks and crews{other}"
