"""How uncertain the results are, given how uncertain the parameters are.

With skewed laws most of the variance can lie where no point falls. So each parameter is probed up to seven deviations
out, and if need be as many points again are drawn there and weighted back. That is left out where the points are
simulated or slow, and the shares' errors are then wider. They come from a jackknife over the blocks, plus the part that
rests on the outermost points.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Unpack

from ...analysis.keywords import shared_keywords
from ...analysis.results import Table
from ...analysis.solving import Metrics, Times, metrics_of, times_of
from ...common.display import Displayable
from ...common.progress import shared_deadline
from ...engines.options import Options, OptionValues
from ...tree.tree import Tree
from .draws import count_of, draws_at, draws_of
from .samples import POINTS_IF_SIMULATED, USUAL_POINTS, SolvedDraws, is_simulated, sample_of
from .shares import chief_of, variance_shares
from .statistics import mean_and_error, method_of, percentiles

_COLUMNS = ("metric", "time", "mean", "p5", "p50", "p95", "error", "engine", "accuracy", "method")
_CORRELATED = "correlated parameters share their effect, and one that offsets another has a share below 0"


@dataclass(frozen=True, kw_only=True)
class Uncertainty(Displayable):
    """`results` is a `Table` with the `mean` and the percentiles `p5`, `p50` and `p95` of each `metric` at each `time`.
    Its `error` is half the width of a 95% interval for the mean.

    `drivers` is a `Table` with each `parameter`'s `share` of the variance of each result, the largest first, and
    its `error`. One is the `chief` if it leads by more than the errors. What the shares leave of 1 is due to several
    parameters together.
    """

    results: Table
    drivers: Table
    points: int
    seed: int
    timeunit: str | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        tables = {"results": self.results.to_dict()["rows"], "drivers": self.drivers.to_dict()["rows"]}
        return tables | {"points": self.points, "seed": self.seed, "timeunit": self.timeunit, "notes": list(self.notes)}


@shared_keywords()
def uncertainty(
    tree: Tree,
    *,
    times: Times = None,
    metrics: Metrics = None,
    points: int | None = None,
    **options: Unpack[OptionValues],
) -> Uncertainty:
    """The spread of the metrics that follows from the tree's uncertain parameters.

    Args:
        times: As in `analyze`.
        metrics: As in `analyze`.
        points: How many sets of values to solve, rounded up to a power of 2. By default 1,024, or 128 if each must be
            simulated.
    """
    with shared_deadline():
        names = metrics_of(tree, metrics)
        at = times_of(tree, times)
        settings = Options.given(options)
        if points is None:
            points = POINTS_IF_SIMULATED if is_simulated(tree, names, at, settings) else USUAL_POINTS
        draws = draws_of(tree, count_of(points), settings.seed)
        return summary_of(tree, sample_of(tree, draws, names, at, settings, tails=True), settings.seed)


def summary_of(tree: Tree, sample: SolvedDraws, seed: int) -> Uncertainty:
    rows = []
    drivers = []
    notes = list(sample.notes)
    cloud = sample.tails or sample.cloud
    shares = variance_shares(draws_at(tree, cloud.normal, cloud.weights), cloud, are_tails_known=bool(sample.tails))
    for place, row in enumerate(sample.first):
        mean, error = mean_and_error(sample, place)
        where = {"metric": row.metric, "time": row.time}
        values = mean, *percentiles(sample.values[place], sample.weights, (0.05, 0.5, 0.95)), error
        how = row.engine, "statistical", method_of(sample, row)
        rows.append(dict(zip(_COLUMNS, (*where.values(), *values, *how), strict=True)))
        chief = chief_of(shares[place])
        drivers += [where | each._asdict() | {"chief": each is chief} for each in shares[place]]
    if any(row.accuracy != "exact" for row in sample.first):
        notes.append(
            "the points themselves are not exact: their error is in that of the mean, and blurs the percentiles"
        )
    notes += [_CORRELATED] * sample.draws.is_correlated
    return Uncertainty(
        results=Table(columns=_COLUMNS, rows=rows, notes=tuple(notes)),
        drivers=Table(columns=("metric", "time", "parameter", "share", "error", "chief"), rows=drivers),
        points=len(sample.draws),
        seed=seed,
        timeunit=sample.first.timeunit,
        notes=tuple(notes),
    )
