"""The laws that a model writes, as objects."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..tree.elements import Event
from ..tree.scope import Scope

if TYPE_CHECKING:
    from ..laws.law import Law


def lifetime_of(event: Event, scope: Scope) -> Law | None:
    if not event.ages:
        return None
    from ..laws.lognormal import LogNormal
    from ..laws.weibull import Weibull

    value = scope.value
    if event.shape is not None:
        return Weibull(value(event.scale or event.rate), value(event.shape), value(event.location))
    return LogNormal(value(event.mean), value(event.stddev))
