"""A study whose results are the means over uncertain parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...analysis.results import Results
from ...semantics.open_model import Point
from ...tree.tree import Tree
from ..solves.space import Space
from ..solves.study import Study
from .draws import Draws
from .samples import sample_at
from .statistics import means_of


class AveragedStudy(Study):
    """Every point is solved at the same few `draws`, so the means are smooth, though off by their sampling error."""

    has_sketches = False

    def __init__(self, single: Study, draws: Draws) -> None:
        super().__init__(
            single.tree, single.space, single._pilot, single._pool, 1, single.seconds_per_solve * len(draws)
        )
        self.single = single
        self._draws = draws
        self.expect(self._expected, exactly=False)

    def about(self, tree: Tree, space: Space) -> Study:
        return AveragedStudy(self.single.about(tree, space), self._draws)

    def expect(self, solves: int, *, exactly: bool = True) -> None:
        self.single.expect(solves * len(self._draws), exactly=exactly)

    @property
    def is_statistical(self) -> bool:
        """Runs are shared by all points, and confirmed with all draws afterwards."""
        return False

    def solve_afresh(
        self,
        points: Sequence[Point],
        purpose: str,
        seed: int | None = None,
        metrics: tuple[str, ...] = (),
        runs: int | None = None,
    ) -> Iterator[Results]:
        for point in points:
            yield means_of(sample_at(self.single, point, self._draws, purpose, metrics), with_errors=False)
