"""Shows the keywords that all solving functions share in their signatures and in `help()`."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection
from functools import wraps
from typing import ParamSpec, TypeVar

from ..common.errors import warn
from ..engines.options import Options, OptionValues
from ..engines.registry import ENGINES

P = ParamSpec("P")
R = TypeVar("R")

_MEANINGS = {
    "engine": f'"auto", which is exact where affordable, or one of {", ".join(ENGINES)}.',
    "timing": '"fixed" or "erlangK", in place of every timing in the model.',
    "timeout": "The seconds after which to give up.",
    "memory": 'The most to use, in bytes or as "4GB"; by default 80% of what is free.',
    "state_budget": "The states of each part in a decomposition.",
    "precision": "The half-width, as a share of the value, at which a simulation stops.",
    "runs": "Simulate exactly this many runs instead.",
    "time_budget": "A simulation stops after the steps that two ordinary cores make in so many seconds.",
    "seed": "The seed of a simulation.",
    "scheduler": "The address of a Dask scheduler, or a `distributed.Client`, to spread the work over.",
    "progress": "Whether to show progress on standard error.",
}


def shared_keywords(effective: Collection[str] = tuple(_MEANINGS)) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a function that takes `**options`. Those that are not `effective` are accepted with a warning."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            for name in _MEANINGS.keys() - effective:
                if keywords.get(name) is not None:
                    warn(f"{name} has no effect on {function.__name__}")
            return function(*arguments, **keywords)

        signature = inspect.signature(function)
        declared = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        call.__signature__ = signature.replace(parameters=[*declared, *map(_parameter, _MEANINGS)])  # type: ignore[attr-defined]
        meanings = (
            f"{name}: {text if name in effective else 'Has no effect here.'}" for name, text in _MEANINGS.items()
        )
        listing = textwrap.indent("\n".join(meanings), "    ")
        call.__doc__ = (
            f"{inspect.cleandoc(function.__doc__ or '')}\n\nKeywords of every function that solves:\n{listing}"
        )
        return call

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    kind = OptionValues.__annotations__[name].__forward_arg__
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Options, name), annotation=kind)
