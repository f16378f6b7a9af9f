"""The states of the timers and crews under Erlang stages, and which maps lie between them. No reduction is needed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...common.errors import NoAnswerError
from ...common.graphs import reachable
from ...semantics.control import Control
from ...semantics.controller import Components, Controller
from .effort import MAX_CONTROLS
from .network import Transition, network_of

Word = tuple[tuple[str, int], ...]
"""The maps that a transition applies, in their order."""


class _ControlTracer(Components[tuple[Word, ...]]):
    """`counted` lists each check and each end of a job, with the maps that came before it."""

    def __init__(self) -> None:
        self.counted: list[tuple[str, int, Word]] = []

    def notice(self, check: int, mass: tuple[Word, ...]) -> tuple[tuple[Word, ...], tuple[Word, ...]]:
        return tuple((*word, ("notice", check)) for word in mass), tuple((*word, ("miss", check)) for word in mass)

    def count(self, check: int, mass: tuple[Word, ...]) -> None:
        self.counted += [("check", check, word) for word in mass]

    def end(self, action: int, mass: tuple[Word, ...]) -> tuple[Word, ...]:
        self.counted += [("end", action, word) for word in mass]
        return tuple((*word, ("end", action)) for word in mass)


class ControlGraph:
    """The `controls` that the starts lead to, which are without deadlines.

    The `network` numbers its matrices so: first one for each of the rates in `exits`, which gives what stays in a state
    that is left at that rate, and then those of the `words`.
    """

    def __init__(self, controller: Controller, starts: Iterable[Control]) -> None:
        edges: dict[Control, list[tuple[Control, float, Word]]] = {}
        exits: dict[Control, float] = {}
        self.counted: list[tuple[Control, float, str, int, Word]] = []

        def successors(control: Control) -> list[Control]:
            if len(edges) > MAX_CONTROLS:
                raise NoAnswerError(f"the timers and crews have more than {MAX_CONTROLS:,} states")
            edges[control] = []
            exits[control] = 0.0
            for step in controller.steps(control):
                tracer = _ControlTracer()
                for target, words in controller.take(step, ((),), tracer).items():
                    edges[control] += [(target, step.rate, word) for word in words]
                self.counted.extend((control, step.rate, *each) for each in tracer.counted)
                exits[control] += step.rate
            return [target for target, _, _ in edges[control]]

        self.controls = sorted(
            reachable(starts, successors), key=lambda c: (-len(c.waiting), len(c.jobs), c.jobs, c.timers)
        )
        self.number = {control: index for index, control in enumerate(self.controls)}
        self.exits, staying = np.unique([exits[control] for control in self.controls], return_inverse=True)
        words = dict.fromkeys(word for control in self.controls for _, _, word in edges[control] if word)
        self.words = {word: matrix for matrix, word in enumerate(words, len(self.exits))}
        transitions = [
            [Transition(self.number[target], rate, self.words.get(word)) for target, rate, word in edges[control]]
            for control in self.controls
        ]
        self.network = network_of(transitions, staying)
