"""The report: first everything is solved, and then it is drawn."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple
from typing import Unpack

from ..analysis.keywords import shared_keywords
from ..analysis.results import Results
from ..analysis.solving import Times, following, require_tree, time_of
from ..common.arguments import listed
from ..common.errors import CallError, NoAnswerError, OutOfTimeError
from ..common.files import PathLike, check_writable, write_atomically
from ..common.progress import shared_deadline, until_stopped, wrapping_up
from ..decisions.policies import room_for_rules
from ..engines.options import Options, OptionValues
from ..parametric.optimisation.assessment import Assessment, assess
from ..parametric.optimisation.goals import Objective, Required
from ..parametric.solves.space import Choices, Ranges
from ..programmes.programme import Programme
from ..semantics.open_checks import erring_check
from ..semantics.targets import conditions
from ..tree.elements import Check
from ..tree.tree import Tree
from ..tree.values import Value

# A budget of time.
_SECONDS_FOR_RULES = 10


@shared_keywords()
def report(
    tree: Tree,
    path: PathLike | None = None,
    *,
    strategies: Iterable[str] | None = None,
    times: Times = None,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Required = (),
    ranges: Ranges = None,
    choices: Choices = None,
    step: Value | None = None,
    programme: Programme | None = None,
    **options: Unpack[OptionValues],
) -> str:
    """The report as HTML.

    Args:
        path: Also write it to this file.
        strategies: Only those of these names.
        times: Numbers in the model's unit, or text such as "10y". By default five even steps up to the model's
            horizon, or else time 1.
        minimize: The metric by which plans are ranked. By default the cost, or without prices the reliability.
        maximize: The same, for a metric that should be high.
        require: Conditions such as "reliability>=0.9".
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
        step: Periods are whole multiples of it, as in `synthesize`.
        programme: Report on this work programme instead, beside the best ones for other budgets.
    """
    if path is not None:
        require_tree(tree)
        check_writable(path, tree.source.files)
    if programme is not None:
        others = {
            "strategies": strategies,
            "times": times,
            "minimize": minimize,
            "maximize": maximize,
            "require": require,
        }
        for name, value in (others | {"ranges": ranges, "choices": choices, "step": step}).items():
            if value is not None and listed(value):
                raise CallError(f"the report on a programme has that programme's years and limits; leave out {name}")
        return _written(_programme_page(tree, programme, Options.given(options)), path)
    from ..output.report import draw_report

    with shared_deadline():
        objective = Objective.given(minimize, maximize) if minimize or maximize else None
        search = {"ranges": ranges, "choices": choices, "step": step}
        assessment = assess(tree, strategies, times, objective, require, search, options)
        room = None
        with until_stopped():
            room = None if assessment.is_stopped else _room_for_rules(assessment, Options.given(options))
    wrapping_up.set()
    return _written(draw_report(assessment, room), path)


def _programme_page(tree: Tree, programme: Programme, options: Options) -> str:
    from ..output.programme_page import draw_programme
    from ..programmes.budgets import beside_other_budgets

    following(tree, programme)
    budgets = beside_other_budgets(tree, programme, options)
    wrapping_up.set()
    return draw_programme(tree, budgets)


def _written(page: str, path: PathLike | None) -> str:
    if path is not None:
        write_atomically(path, page)
    return page


def _room_for_rules(assessment: Assessment, options: Options) -> tuple[tuple[str, ...], Results | None] | None:
    """The checks of the recommended plan that go by what they see, and the results under the best rule for those."""
    tree = assessment.best.tree
    (metric, sign) = astuple(assessment.goal.objective)
    timed = (
        check
        for check in tree.all(Check)
        if check.every and tree.number(check.every, "period") and "always" not in conditions(check)
    )
    checks = tuple(str(check.name) for check in timed if not erring_check(tree, [check.name]))
    if not checks or sign < 0:
        return None
    try:
        return checks, room_for_rules(tree, checks, metric, time_of(tree, assessment.end), options, _SECONDS_FOR_RULES)
    except OutOfTimeError:
        raise
    except (NoAnswerError, CallError):
        return None
