"""The commands that a report advises, ready to paste into a shell."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from fractions import Fraction

from ..parametric.optimisation.assessment import AS_WRITTEN, SEARCHED, Assessment
from ..parametric.optimisation.usable import as_text
from ..tree.values import to_text


def report_by_calendar(assessment: Assessment) -> str:
    flags = [*_goal(assessment), *_search(assessment), "--timing", "fixed", "-o", "by-calendar.html"]
    return _command(assessment, "report", flags)


def wider_search(assessment: Assessment, ranges: dict[str, tuple[Fraction, Fraction]]) -> str:
    """From the recommended plan, over these ranges."""
    unit = assessment.tree.timeunit
    flags = [
        w for name, ends in ranges.items() for w in ("--range", f"{name}={':'.join(as_text(e, unit) for e in ends)}")
    ]
    return _command(assessment, "synthesize", [*_from_the_best(assessment), *_goal(assessment), *flags])


def all_sensitivities(assessment: Assessment) -> str:
    return _command(
        assessment, "sensitivity", [*_from_the_best(assessment), "--metrics", assessment.goal.objective.metric]
    )


def best_rule(assessment: Assessment, checks: Iterable[str]) -> str:
    flags = [word for name in dict.fromkeys(map(assessment.tree.instances.fold, checks)) for word in ("--decide", name)]
    return _command(
        assessment, "policy", [*_from_the_best(assessment), *flags, "--minimize", assessment.goal.objective.metric]
    )


def _command(assessment: Assessment, verb: str, flags: list[str]) -> str:
    tree = assessment.tree
    words = ["fmt-storm", verb, tree.source.name if tree.source.files else "MODEL"]
    words += ["--top", tree.top] * tree.is_top_chosen + (["--dialect", tree.dialect] if tree.dialect else [])
    varied = {flag.partition("=")[0] for flag in flags}
    words += _settings((name, str(tree.parameters[name])) for name in sorted(tree.bound - varied))
    return shlex.join([*words, "--time", f"{assessment.end:.15g}", *flags])


def _settings(values: Iterable[tuple[str, str]]) -> list[str]:
    return [word for name, text in values for word in ("--set", f"{name}={text}")]


def _from_the_best(assessment: Assessment) -> list[str]:
    name = assessment.best.name
    timing = ["--timing", assessment.timing] if assessment.timing else []
    if name == SEARCHED and assessment.plan:
        origin = ["--strategy", assessment.origin] if assessment.origin else []
        return [*origin, *_settings(assessment.plan.settings.items()), *timing]
    return timing if name == AS_WRITTEN else ["--strategy", name, *timing]


def _goal(assessment: Assessment) -> list[str]:
    objective = assessment.goal.objective
    required = assessment.goal.required
    needs = (f"{need.metric}{need.relation}{as_text(need.bound, None)}" for need in required)
    flags = [word for need in needs for word in ("--require", need)]
    return ["--minimize" if objective.sign > 0 else "--maximize", objective.metric, *flags]


def _search(assessment: Assessment) -> list[str]:
    if assessment.plan is None:
        return []
    space = assessment.plan._space
    flags = []

    def text(name: str, values: Iterable[Fraction | None], separator: str) -> str:
        unit = assessment.tree.timeunit if name in space.durations else None
        return f"{name}={separator.join(as_text(value, unit) for value in values)}"

    for axis in space.axes:
        flags += ["--range", text(axis.name, (axis.low, axis.high), ":")]
    for name, values in space.choices.items():
        flags += ["--choices", text(name, values, ",")]
    return flags + ([] if assessment.step is None else ["--step", to_text(assessment.step)])
