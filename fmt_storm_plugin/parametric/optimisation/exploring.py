"""A search on true solves alone, for metrics that jump and for many parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ..solves.sketches import Sketches
from ..solves.study import Study
from .lattice import Lattice, Site, moved

Rank = Callable[[Results], tuple[float, float]]
"""By how much a result misses the requirements, and its loss. Lower is better."""

# Budgets of time.
_SECONDS = 20
_MIN_SOLVES_PER_PARAMETER = 110
_MAX_SOLVES = 5_000
_REPEATS = 4
# Near an optimum, places closer than this differ by less than the noise of a simulation.
_FINEST_IF_SIMULATED = 1 / 16
_AFTER_THE_SEARCH = 20  # solves for each parameter: rounding it, and finding how far it may move
# The tolerance for a rough search, the factor of safety on its measured error, and how many sites it confirms.
_ROUGH = 1e-2
_SAFETY = 4
_FINALISTS = 8
_RATIOS = sorted({Fraction(a, b) for a in range(1, 13) for b in range(1, 5)} | {Fraction(1, a) for a in range(1, 13)})


def budget_of(study: Study, lattice: Lattice, share: float = 1) -> int:
    """How many solves a search plans on. It follows from the engine's estimate, so it is the same on any machine."""
    affordable = min(_SECONDS / (study.seconds_per_solve + 0.004), _MAX_SOLVES) * share
    return int(max(affordable, _MIN_SOLVES_PER_PARAMETER * len(lattice.dimensions)))


class Explorer:
    """It solves a design over the whole box, and then looks around the best sites at ever smaller distances. Wherever
    it can, it takes the sites just past a jump. It has this `share` of the usual time."""

    def __init__(self, study: Study, lattice: Lattice, share: float = 1) -> None:
        self._study = study
        self._lattice = lattice
        self._dimensions = lattice.dimensions
        self._budget = budget_of(study, lattice, share)
        self._rng = np.random.default_rng(0)
        self.solved: dict[Site, Results] = {}
        self._sketches: Sketches | None = None
        self.is_exhaustive = lattice.size <= self._budget
        study.expect(min(lattice.size, self._budget) + _AFTER_THE_SEARCH * len(self._dimensions), exactly=False)

    def solve(self, sites: Iterable[Site], purpose: str) -> None:
        new = [site for site in dict.fromkeys(sites) if site not in self.solved]
        points = [self._lattice.point(site) for site in new]
        self.solved.update(zip(new, (self._sketches or self._study).solve(points, purpose), strict=True))

    def survey(self) -> None:
        if self.is_exhaustive:
            sites = list(product(*(range(each.size) for each in self._dimensions)))
            # In this order the best so far is good, whenever the search is stopped.
            self.solve((sites[index] for index in self._rng.permutation(len(sites))), "solving every step")
            return
        count = len(self._dimensions)
        side = max(2, int((self._budget / 4) ** (1 / count)))
        if side**count <= self._budget / 3:
            sites = [self._site(places) for places in product(np.linspace(-1, 1, side), repeat=count)]
        else:
            sites = [self._site([end] * count) for end in (-1, 0, 1)]
        corners = [
            site for site in sites if all(i in (0, d.size - 1) for i, d in zip(site, self._dimensions, strict=True))
        ]
        self.solve([*corners, *(self._lattice.past_jumps(site, 1 / side) for site in sites)], "surveying")

    def search_roughly(self, rank: Rank) -> None:
        """On quicker solves, where the engine has them. Only the sites that may be the best are solved in full."""
        if not self.is_exhaustive:
            ends = [self._lattice.point(self._site([end] * len(self._dimensions))) for end in (-1, 1)]
            self._sketches = Sketches(self._study, ends, _ROUGH)
        self.search(rank)
        self._confirm(rank, _FINALISTS)

    def _confirm(self, rank: Rank, most: int) -> None:
        """Those that the error of a sketch can't tell from the best, and then others until one meets the
        requirements."""
        if not (self._sketches and self._sketches.error):
            return
        margin = _SAFETY * self._sketches.error
        ranks = {site: rank(results) for site, results in self.solved.items()}
        least_shortfall, least_loss = min(ranks.values())
        near = [
            site
            for site, (shortfall, loss) in ranks.items()
            if shortfall <= least_shortfall + margin and loss <= least_loss + margin
        ]
        finalists = sorted(near, key=lambda site: ranks[site][::-1])[:most]
        solved = self._study.solve([self._lattice.point(site) for site in finalists], "solving the best in full")
        for site in sorted(ranks, key=ranks.__getitem__)[:most]:
            if any(not rank(results)[0] for results in solved):
                break
            solved = self._study.solve([self._lattice.point(site)], "solving the best in full")

    def search(self, rank: Rank) -> None:
        self.survey()
        if self.is_exhaustive:
            return
        count = len(self._dimensions)
        self._confirm(rank, 1)  # so that there is a plan, should the search be stopped
        if count > 2:
            self._evolve(rank)
        finest = min(
            abs(each.place(each.size - 1) - each.place(max(each.size - 2, 0))) or 1 for each in self._dimensions
        )
        finest = max(finest, _FINEST_IF_SIMULATED * self._study.is_statistical)
        radius = 0.25 if count > 2 else 1 / int((self._budget / 4) ** (1 / count))
        radii = [radius / 2**level for level in range(max(1, math.ceil(math.log2(radius / finest))))]
        leaders = max(2, self._budget // (min(len(radii), 6) * 2 * (2 * count + 4)))
        for level, radius in enumerate(radii):
            few = max(1, leaders // (1 + level // 2))
            self._descend(rank, lambda site, radius=radius: self.around(site, radius), few, radius)  # type: ignore[misc]
        self._descend(rank, self._next_to, max(1, leaders // 3), 0.0)

    def _site(self, places: Sequence[float] | Floats) -> Site:
        return tuple(each.index_at(float(place)) for each, place in zip(self._dimensions, places, strict=True))

    def _places(self, site: Site) -> Floats:
        return np.array([each.place(index) for each, index in zip(self._dimensions, site, strict=True)])

    def _evolve(self, rank: Rank) -> None:
        """SciPy's differential evolution, a generation at a time."""
        from scipy.optimize import differential_evolution

        def losses(population: Floats) -> Floats:
            sites = [self._lattice.past_jumps(self._site(places), 0.1) for places in population.T]
            self.solve(sites, "searching")
            ranks = (rank(self.solved[site]) for site in sites)
            return np.array([1e4 + math.log1p(shortfall) if shortfall else loss for shortfall, loss in ranks])

        count = len(self._dimensions)
        first = self._rng.uniform(-1, 1, (size := 8 + 2 * count, count))
        first[0] = self._places(min(self.solved, key=lambda site: rank(self.solved[site])))
        settings = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "rng": self._rng}
        differential_evolution(losses, [(-1, 1)] * count, init=first, maxiter=self._budget // (2 * size), **settings)

    def _descend(self, rank: Rank, neighbours: Callable[[Site], Iterable[Site]], leaders: int, apart: float) -> None:
        for _ in range(_REPEATS * len(self._dimensions)):
            before = self._leaders(rank, leaders, apart)
            self.solve((each for site in before for each in neighbours(site)), "searching")
            if self._leaders(rank, 1, apart)[0] == before[0]:
                return

    def _leaders(self, rank: Rank, count: int, apart: float) -> list[Site]:
        """The best sites that aren't close together, and some that are better still but just miss a requirement."""
        ranks = {site: rank(results) for site, results in self.solved.items()}
        ordered = sorted(ranks, key=ranks.__getitem__)
        tempting = [site for site in ordered if ranks[site][0] and ranks[site][1] < ranks[ordered[0]][1]]
        found: dict[Site, Floats] = {}
        for sites, wanted in ((ordered, count), (tempting, count + (count + 1) // 2)):
            for site in sites[: 20 * wanted]:
                places = self._places(site)
                is_new = sites is tempting or all(np.abs(places - other).max() > apart for other in found.values())
                if len(found) < wanted and is_new:
                    found[site] = places
        return list(found)

    def around(self, site: Site, radius: float) -> Iterator[Site]:
        """Along each axis, and along some diagonals, which follow the edge of a requirement."""
        count = len(site)
        places = self._places(site)
        pairs = list(combinations(range(count), 2))
        pairs = [pairs[index] for index in self._rng.permutation(len(pairs))[: max(1, count // 2)]]
        moves = [{dimension: sign} for dimension in range(count) for sign in (-1, 1)]
        moves += [dict(zip(pair, signs, strict=True)) for pair in pairs for signs in product((-1, 1), repeat=2)]
        for move in moves:
            there = site
            for dimension, sign in move.items():
                varied = self._dimensions[dimension]
                index = varied.index_at(places[dimension] + sign * radius)
                there = moved(there, dimension, varied.clipped(index + sign) if index == site[dimension] else index)
            yield self._lattice.past_jumps(there, radius / 2)

    def _next_to(self, site: Site) -> Iterator[Site]:
        """The next values, the ends of the cells nearby, and where two series of checks would fall together."""
        lattice = self._lattice
        point = self._lattice.point(site)
        for dimension, varied in enumerate(self._dimensions):
            first, last = lattice.cell(site, dimension)
            indices = [site[dimension] - 1, site[dimension] + 1] if varied.axis else list(range(varied.size))[:12]
            if varied.step:
                indices += [
                    first,
                    last,
                    first - 1,
                    last + 1,
                    lattice.cell(moved(site, dimension, max(first - 1, 0)), dimension)[0],
                ]
            yield from (moved(site, dimension, varied.clipped(index)) for index in indices)
        stepped = [(dimension, candidate) for dimension, candidate in enumerate(self._dimensions) if candidate.step]
        for dimension, varied in stepped[:4]:
            value = point[varied.name] or 0
            others = sorted(lattice.periods(site) - {value}) if value else []
            for period in others[:3]:
                for ratio in sorted(_RATIOS, key=lambda ratio: abs(math.log(ratio * period / value)))[:2]:
                    index = varied.index_of(ratio * period)
                    yield from (moved(site, dimension, varied.clipped(index + shift)) for shift in (-1, 0, 1))
