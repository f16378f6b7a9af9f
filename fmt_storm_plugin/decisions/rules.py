"""A rule for a model's open checks, which can be saved, read and followed."""

from __future__ import annotations

import base64
import json
import operator
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ..analysis.results import Results
from ..analysis.solving import to_results
from ..common import limits
from ..common.errors import CallError, NoAnswerError, quote
from ..common.files import PathLike, check_writable, read_bytes, write_atomically
from ..common.progress import Progress
from ..engines.question import Question
from ..jani.expressions import Json
from ..jani.network import Network
from ..runtime.blas import blas_threads
from ..semantics.metrics import LIMITS
from ..semantics.open_checks import open_names, require_known_levels
from ..statespace.answers import AnswersOverTime, AnswerTable
from ..statespace.readings import NONE, ReadingRule, RuleStep
from ..tree.tree import Tree
from .evaluation import RuledPart, evaluate
from .in_jani import conditions_of
from .parts import Part, parts_by_readings, parts_of

FORMAT = "fmt-storm rule"
VERSION = 2
"""It adds rules that go by readings. One that goes by levels is still written as 1, which earlier releases read."""


class SavedPart(NamedTuple):
    """The answers for a part of this `shape`."""

    shape: dict[str, Any]
    answers: AnswerTable | ReadingRule

    def to_dict(self) -> dict[str, Any]:
        if isinstance(self.answers, ReadingRule):
            steps = [[check, answer, *successors] for check, answer, successors in self.answers.steps]
            return {"shape": self.shape, "steps": steps}

        def written(timeline: AnswersOverTime) -> list[list[str]]:
            rows = zip(timeline.times, timeline.bits, strict=True)
            return [[str(time), base64.b64encode(zlib.compress(bits)).decode()] for time, bits in rows]

        return {
            "shape": self.shape,
            "cycle": self.answers.cycle and str(self.answers.cycle),
            "answers": {key: written(timeline) for key, timeline in self.answers.entries.items()},
        }


def saved_part(part: Part, answers: AnswerTable | ReadingRule) -> SavedPart:
    """A rule that goes by readings also rests on what each check reads."""
    if not isinstance(answers, ReadingRule):
        return SavedPart(part.shape(), answers)
    system = part.system
    readings = [
        [check.name, check.always, [str(system.events[each.event].name) for each in check.conditions]]
        for check in system.checks
    ]
    return SavedPart(part.shape() | {"readings": readings}, answers)


@dataclass(frozen=True, kw_only=True)
class Rule:
    """When each of the `checks` starts its action. It was made for the `metric`, up to the `time` or for the long run.

    Give it to `analyze` as `policy`. The model's rates and prices may have changed, but not its events, its maintenance
    or its calendar. A rule from a scheduler of Storm's has no `metric`, and the text is empty.
    """

    checks: tuple[str, ...]
    metric: str
    time: float | None
    _horizon: Fraction | None = field(repr=False)
    _timing: str | None = field(repr=False)
    _parts: Sequence[SavedPart] = field(repr=False)
    _inputs: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def _goes_by_readings(self) -> bool:
        return any(isinstance(part.answers, ReadingRule) for part in self._parts)

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes."""
        parts = [part.to_dict() for part in self._parts]
        version = VERSION if self._goes_by_readings else 1
        about = {"checks": list(self.checks), "metric": self.metric, "horizon": self._horizon and str(self._horizon)}
        return {"format": FORMAT, "version": version, **about, "timing": self._timing, "parts": parts}

    def save(self, path: PathLike) -> None:
        """As JSON, which `load_rule` reads in this and every later release."""
        check_writable(path, self._inputs)
        if len(text := json.dumps(self.to_dict()) + "\n") > limits.FILE_BYTES:
            raise CallError(f"the rule is larger than the limit of {limits.FILE_BYTES // 2**20} MiB for a file")
        write_atomically(path, text)

    def _follow(self, tree: Tree, question: Question, progress: Progress) -> Results:
        is_beyond = any(metric in LIMITS for metric in question.metrics) or question.times[-1] > (self._horizon or 0)
        if self._horizon and is_beyond:
            raise CallError(f"the rule was made for the time up to {self.time:g}, and says nothing beyond it")
        with blas_threads(1):
            return to_results(tree, question, evaluate(self._ruled(tree, question.options.timing), question, progress))

    def _conditions(self, tree: Tree, timing: str | None, network: Network) -> dict[int, Json]:
        if self._horizon:
            raise NoAnswerError(
                "a rule up to a time changes with the time, so no Markov chain holds it; make one for the long run"
            )
        conditions: dict[int, Json] = {}
        for part, answers in self._ruled(tree, timing):
            assert isinstance(answers, AnswerTable)  # the other kind needs the calendar, which a network refuses
            conditions |= conditions_of(part.process(()), answers, network)
        return conditions

    def _ruled(self, tree: Tree, timing: str | None) -> list[RuledPart]:
        try:
            names = open_names(tree, self.checks)
            if not self._goes_by_readings:
                require_known_levels(tree, names, "this rule goes by the levels")
            split = parts_by_readings if self._goes_by_readings else parts_of
            parts = split(tree, names, timing, apart=len(self._parts) > 1)
        except CallError as error:
            raise CallError(f"the rule is for another model: {error}") from None
        if len(parts) != len(self._parts):
            raise CallError(f"the rule is for another model: one of {len(self._parts)} parts, not of {len(parts)}")
        for part, saved in zip(parts, self._parts, strict=True):
            for kind, members in saved_part(part, saved.answers).shape.items():
                if members != saved.shape.get(kind):
                    raise self._mismatch(kind, members, saved.shape.get(kind) or ())
            if not _fits(saved.answers, part):
                raise CallError("the rule is damaged: its answers don't fit the model's levels")
        return [RuledPart(part, saved.answers) for part, saved in zip(parts, self._parts, strict=True)]

    def _mismatch(self, kind: str, members: Sequence[Any], saved: Sequence[Any]) -> CallError:
        names = [member[0] for member in members if isinstance(member, list) and member not in saved]
        place = f" at {quote(names[0])}" if names and names[0] else ""
        hint = f"; it was made with --timing {self._timing}" if self._timing else ""
        return CallError(f"the rule is for another model: its {kind} differ{place}{hint}")


def _fits(answers: AnswerTable | ReadingRule, part: Part) -> bool:
    if isinstance(answers, AnswerTable):
        size = -(-part.levels // 8)
        return all(len(bits) == size for timeline in answers.entries.values() for bits in timeline.bits)
    counts = {(index, NONE): 1 << len(check.conditions) for index, check in enumerate(part.system.checks)}
    counts |= {(NONE, NONE): 0} | {(check, answer): 1 for check in part.open_checks for answer in (0, 1)}
    return bool(answers.steps) and all(
        counts.get((check, answer)) == len(successors) and all(0 <= each < len(answers.steps) for each in successors)
        for check, answer, successors in answers.steps
    )


def load_rule(path: PathLike) -> Rule:
    """Read what `Rule.save` wrote."""
    name = quote(os.fspath(path))
    content = read_bytes(path)

    def unpacked(text: str) -> bytes:
        return zlib.decompressobj().decompress(base64.b64decode(text, validate=True), limits.DECIDED_LEVELS)

    def read_part(written: dict[str, Any]) -> SavedPart:
        if "steps" in written:
            rows = (map(operator.index, row) for row in written["steps"])
            steps = [RuleStep(check, answer, tuple(successors)) for check, answer, *successors in rows]
            return SavedPart(dict(written["shape"]), ReadingRule(steps))
        entries = {
            key: AnswersOverTime([_time(time) for time, _ in rows], [unpacked(bits) for _, bits in rows])
            for key, rows in written["answers"].items()
            if rows
        }
        return SavedPart(dict(written["shape"]), AnswerTable(written["cycle"] and _time(written["cycle"]), entries))

    try:
        document = json.loads(content)
        document = document.get("rule", document)  # as `policy --format json` prints it
        if document["format"] != FORMAT:
            raise KeyError
        if document["version"] not in (1, VERSION):
            raise CallError(
                f"{name} is a rule of format {document['version']}, and this release reads up to {VERSION}; update it"
            )
        horizon = document["horizon"] and _time(document["horizon"])
        return Rule(
            checks=tuple(map(str, document["checks"])),
            metric=str(document["metric"]),
            time=float(horizon) if horizon else None,
            _horizon=horizon,
            _timing=document["timing"] and str(document["timing"]),
            _parts=list(map(read_part, document["parts"])),
        )
    except CallError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError, zlib.error):
        raise CallError(f"{name} is no saved rule, or a damaged one; write one with: fmt-storm policy --save") from None


def _time(text: str) -> Fraction:
    return Fraction(*map(int, text.split("/")))
