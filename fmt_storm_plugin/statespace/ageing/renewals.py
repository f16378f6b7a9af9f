"""The renewal equation of one component, solved cell by cell.

With the density f of a life, f1 of the first life, and g of the time from a failure to the next life,

    m(t) = f1(t) + integral_0^t b(s) f(t - s) ds        the rate of failures,
    b(t) = integral_0^t m(s) g(t - s) ds                the rate at which lives begin.

The chance of being failed at t is m convolved with the survival function of g. Planned jobs add further terms to b, and
take the lives that they end out of m. This is the alternating renewal process of the textbooks.

Each such rate is a *flow*: a measure over time, held as masses at the Gauss nodes of each cell. *Links* join the flows,
each a factor or a convolution. A cell depends only on earlier cells and on itself, so one small linear system for each
cell solves them in order. The flow of failures is known ahead of its time, so a check can see which lives are within
their warning.

Nothing here iterates. The error is that of the cells, which `engines.refinement` measures by refining them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Indices
from ...numerics.cells import gauss
from ...numerics.convolution import Kernel, Transfer, applied, density_after, transfer
from ...semantics.lifetimes import Life
from .resolution import density_of
from .timeline import Timeline
from .upkeep import Chances, Stage, Upkeep

Flow = Hashable
FIRST = "first"
BORN = "born"
BORN_LATE = "born late"
REBORN = "reborn"
REBORN_LATE = "reborn late"
"""The first life; any other; one that meets a check which has waited; and the last two if they aren't followed."""
FAILED = "failed"
FAILED_IN_JOB = "failed in a job"
TIME_FAILED = "time failed"
STOPPED = "stopped"
"""The time of a planned job on a component that hasn't failed."""
_SECONDS_PER_ENTRY = 1.5e-8
_SECONDS_PER_CELL = 1e-4
REPAIR = -1
"""The repair's number among the jobs. A planned job has that of its round."""


def checks(job: int) -> Flow:
    return "checks", job


def ended(job: int) -> Flow:
    return "ended", job


def working(job: int) -> Flow:
    return "working", job


class _Job(NamedTuple):
    """A planned job that starts at the instant `cell`, on so many sound components and so many that are `found` failed.
    `failing` are the failures among the sound ones in the cells after it."""

    cell: int
    stage: Stage
    sound: float
    found: float
    failing: Floats


class Renewals:
    """`until_failure`, a life that fails is the last. Unless `is_closed`, lives that end are not followed further.

    `given` has the lives that begin from outside, in the shape (cells, order, cases), as all `flows` have.
    """

    def __init__(
        self,
        upkeep: Upkeep,
        timeline: Timeline,
        level: int,
        given: dict[Flow, Floats],
        *,
        until_failure: bool,
        is_closed: bool,
    ) -> None:
        self._upkeep = upkeep
        self._timeline = timeline
        self._cells = timeline.cells
        self._level = level
        self._until_failure = until_failure
        self._is_closed = is_closed
        self._repair = None if until_failure else upkeep.repair
        self._shape = next(iter(given.values())).shape
        self._end = float(self._cells.ends[-1])
        self.flows: dict[Flow, Floats] = defaultdict(lambda: np.zeros(self._shape), given)
        self._links: list[tuple[Flow, Flow, Transfer | float]] = []
        # The links that give a time spent in some state, and the planned jobs of the calendar, for `chances_after`.
        self._lasting: list[tuple[Flow, Flow, Kernel]] = []
        self._jobs: list[_Job] = []
        # For each instant of the calendar: its cell, and the failures that its rounds have left hidden.
        self._left_hidden: list[tuple[int, float]] = []
        self._all = np.arange(len(self._cells))
        self._epochs = np.cumsum(np.isin(self._all, list(timeline.due)))
        self._waits = bool(timeline.due) and (
            (upkeep.blocks and not until_failure) or any(r.stage for r in upkeep.rounds)
        )
        self._staying: dict[Flow, float] = {FIRST: 1.0, BORN: 1.0, FAILED: -1.0}
        self._link_lives()
        self._link_repair()
        self._march()

    @property
    def counts_checks(self) -> bool:
        """Otherwise each round of the calendar happens once when it is due."""
        return self._waits or self._upkeep.by_age

    @property
    def seconds(self) -> float:
        """The nominal time that it has taken."""
        entries = sum(link.blocks.size for _, _, link in self._links if isinstance(link, Transfer))
        return _SECONDS_PER_ENTRY * entries * (1 + self._shape[-1] / 50) + _SECONDS_PER_CELL * len(self._cells)

    def chances_after(self, time: float) -> dict[Flow, float]:
        """The densities of `TIME_FAILED` and `STOPPED` just after this edge of the cells, in the first case.

        They come from the flows before it. A polynomial after it would miss them where a density is infinite there.
        """
        cells = self._cells
        passed = int(np.searchsorted(cells.starts + cells.lengths / 2, time * (1 + 1e-14), "right"))
        found: dict[Flow, float] = {TIME_FAILED: 0.0, STOPPED: 0.0}
        for source, target, kernel in self._lasting:
            found[target] += density_after(cells, kernel, self.flows[source][..., 0], time)
        for job in self._jobs:
            lasts = self._lasts(job.stage)
            lag = max(time - cells.starts[job.cell], 0.0)
            if job.cell < passed and lag < lasts.marks[-1] - 1e-14 * time:
                lasting = float(lasts.at(np.array(lag)))
                broken = job.failing[: passed - job.cell - 1].sum()
                found[TIME_FAILED] += lasting * (job.found + broken)
                found[STOPPED] += lasting * (job.sound - broken) * job.stage.works
        if self._until_failure:
            found[TIME_FAILED] = (self.flows[FAILED] + self.flows[FAILED_IN_JOB])[:passed].sum()
        elif self._repair is None and not self._upkeep.by_age:
            since, hidden = max((each for each in self._left_hidden if each[0] < passed), default=(0, 0.0))
            found[TIME_FAILED] += hidden + self.flows[FAILED][since:passed].sum()
        return found

    def _link(self, source: Flow, target: Flow, kernel: Kernel | float) -> None:
        if isinstance(kernel, Kernel):
            self._lasting += [(source, target, kernel)] * (target in (TIME_FAILED, STOPPED))
            self._links.append((source, target, transfer(self._cells, kernel, self._sources(source))))
        elif kernel:
            self._links.append((source, target, kernel))

    def _sources(self, flow: Flow) -> Indices:
        is_given = flow == FIRST or (flow in (BORN, BORN_LATE) and not self._is_closed)
        return np.flatnonzero(self.flows[flow].any(axis=(1, 2))) if is_given else self._all

    def _ends(self, stage: Stage) -> Kernel:
        return density_of(stage.law, self._end, self._level) if stage.law else Kernel.shift(float(stage.fixed))

    def _lasts(self, stage: Stage) -> Kernel:
        if stage.law is None:
            return Kernel(np.ones_like, np.array([0, float(stage.fixed)]), np.zeros(0))
        law = stage.law
        ends = self._ends(stage)
        return Kernel(lambda lags: law.probabilities(lags)[0], np.union1d(0, ends.marks), ends.kinks)

    def _renew(self, source: Flow, job: int, ends: Transfer | float, *, may_be_late: bool, share: float = 1.0) -> None:
        """A check that fell due during the job happens at its end."""
        born, late = (BORN, BORN_LATE) if self._is_closed else (REBORN, REBORN_LATE)
        self._links.append((source, ended(job), ends))
        if isinstance(ends, Transfer):
            is_late = (self._epochs[ends.targets] > self._epochs[ends.sources]) & may_be_late
            self._links += [(source, born, ends.scaled(np.where(is_late, 0.0, share)))] + [
                (source, late, ends.scaled(is_late))
            ] * may_be_late
        else:
            self._links.append((source, born, ends * share))

    def _link_lives(self) -> None:
        upkeep = self._upkeep
        for flow, life in ((FIRST, upkeep.first_life), (BORN, upkeep.life)):
            if upkeep.by_age:
                first_round = upkeep.rounds[0]
                self._link_check(
                    flow, life, float(first_round.first if flow == FIRST else first_round.period), first_round.chances
                )
            else:
                self._link(flow, FAILED, density_of(life, self._end, self._level))
        if self._waits:
            self._link_check(BORN_LATE, upkeep.life, 0.0, upkeep.rounds[0].if_new)

    def _link_check(self, flow: Flow, life: Life, age: float, chances: Chances) -> None:
        """Lives that meet their check at a known age."""
        stage = self._upkeep.rounds[0].stage
        warning = float(self._upkeep.warning)
        density = density_of(life, self._end, self._level)
        kink = Kernel(None, np.array([age + warning]), np.array([age + warning]))
        surviving, failed = map(float, life.probabilities(np.array(age)))
        found = failed if self._repair is None and not self._until_failure else 0.0

        def chance(ages: Floats) -> Floats:
            return np.where(ages < age, 0.0, np.where(ages < age + warning, chances.warned, chances.sound))

        def fails_before_end(lags: Floats) -> Floats:
            """The probability that the job starts, and that the life ends within these lags after that."""
            assert density.mass
            soon = density.mass(np.array(age), age + np.minimum(lags, warning))
            return chances.warned * soon + chances.sound * density.mass(
                np.array(age + warning), age + np.maximum(lags, warning)
            )

        starting = surviving if chances.sound == chances.warned == 1 else float(fails_before_end(np.array(np.inf)))
        self._staying[flow] = 1 - starting
        passed = density.within(0, age) if starting == surviving else density.within(0, np.inf, kink)
        self._link(flow, FAILED, replace(passed, weight=lambda ages: 1 - chance(ages)))
        due = transfer(self._cells, Kernel.shift(age), self._sources(flow))
        self._links.append((flow, checks(0), due.scaled(surviving + found)))
        if found:
            self._link(
                flow,
                TIME_FAILED,
                Kernel(lambda ages: life.probabilities(ages)[1], np.union1d([0, age], passed.marks), passed.kinks),
            )
        if stage is None:
            self._renew(flow, 0, due.scaled(starting + found), may_be_late=False)
            return
        since = replace(
            density,
            marks=np.append(density.marks, age + warning) - age,
            kinks=np.append(density.kinks, age + warning) - age,
        )
        lasts = replace(self._lasts(stage).within(0, np.inf, since), offset=age)
        ends = self._ends(stage)

        def reborn(lags: Floats) -> Floats:
            return starting + found - self._until_failure * fails_before_end(lags + float(stage.fixed))

        ends = replace(ends.within(0, np.inf, since) if stage.law else ends, offset=ends.offset + age, weight=reborn)
        self._renew(flow, 0, transfer(self._cells, ends, self._sources(flow)), may_be_late=self._waits)
        during = density.within(
            age, age + lasts.marks[-1], replace(lasts, marks=lasts.marks + age, kinks=lasts.kinks + age)
        )
        self._link(
            flow, FAILED_IN_JOB, replace(during, weight=lambda ages: chance(ages) * lasts.at(np.maximum(ages - age, 0)))
        )
        self._link(flow, TIME_FAILED, replace(lasts, weight=lambda lags: found + fails_before_end(lags)))
        if stage.works:
            self._link(flow, working(0), replace(lasts, weight=lambda lags: np.full_like(lags, starting + found)))
            self._link(flow, STOPPED, replace(lasts, weight=lambda lags: starting - fails_before_end(lags)))

    def _link_repair(self) -> None:
        if (stages := self._repair) is None:
            return
        success = self._upkeep.success
        entering = [checks(REPAIR), *(("stage", n) for n in range(1, len(stages)))]
        self._link(FAILED, entering[0], 1.0)
        ends: Transfer | float = 1.0
        for number, (stage, flow) in enumerate(zip(stages, entering, strict=False)):
            lasts, ends = (
                transfer(self._cells, kernel, self._all) for kernel in (self._lasts(stage), self._ends(stage))
            )
            self._lasting.append((flow, TIME_FAILED, self._lasts(stage)))
            self._links += [(flow, target, lasts) for target in (TIME_FAILED, *[working(REPAIR)] * stage.works)]
            self._links += [(flow, later, ends) for later in entering[number + 1 : number + 2]]
        self._renew(entering[-1], REPAIR, ends, may_be_late=self._waits and bool(stages), share=success)
        if success < 1 and isinstance(ends, Transfer):
            self._links.append((entering[-1], entering[0], ends.scaled(1 - success)))

    def _march(self) -> None:
        """Flows that nothing depends on are left for the end, when all cells can be taken at once."""
        core = list(dict.fromkeys([FAILED, BORN, *(source for source, _, _ in self._links)]))
        inner = [
            (core.index(source), core.index(target), link) for source, target, link in self._links if target in core
        ]
        count, order, cases = self._shape
        state = np.stack([self.flows[flow] for flow in core], axis=1)
        self.flows |= {flow: state[:, place] for place, flow in enumerate(core)}
        within = np.zeros((count, len(core), order, len(core), order))
        pushes = []
        for source, target, link in inner:
            if not isinstance(link, Transfer):
                within[:, target, :, source] += link * np.eye(order)
                continue
            is_within_cell = link.sources == link.targets
            within[link.sources[is_within_cell], target, :, source] += link.blocks[is_within_cell]
            bounds = np.searchsorted(link.sources[~is_within_cell], np.arange(count + 1)).tolist()
            pushes.append(
                (source, target, bounds, link.targets[~is_within_cell].tolist(), link.blocks[~is_within_cell])
            )
        size = len(core) * order
        closure = np.linalg.inv(np.eye(size) - within.reshape(count, size, size))

        def settle(cell: int, arrivals: Floats) -> Floats:
            found = (closure[cell] @ arrivals.reshape(size, cases)).reshape(arrivals.shape)
            for source, target, bounds, targets, blocks in pushes:
                if (low := bounds[cell]) < (high := bounds[cell + 1]):
                    state[targets[low] : targets[high - 1] + 1, target] += applied(blocks[low:high], found[source])
            return np.asarray(found)

        calendar = _Calendar(self, core, state, settle) if self._timeline.due else None
        for cell in range(count):
            if calendar and cell in self._timeline.due:
                calendar.pass_instant(cell)
            else:
                state[cell] = settle(cell, state[cell])
        for given, result, link in (each for each in self._links if each[1] not in core):
            self.flows[result] += link(self.flows[given]) if isinstance(link, Transfer) else link * self.flows[given]
        if self._until_failure:
            failed = self._cells.cumulative(self.flows[FAILED] + self.flows[FAILED_IN_JOB])
            self.flows[TIME_FAILED] = failed * self._cells.weights[..., None]
        elif self._repair is None and not self._upkeep.by_age:
            hidden = self._cells.cumulative(self.flows[FAILED] - self.flows["found"])
            self.flows[TIME_FAILED] += hidden * self._cells.weights[..., None]


class _Calendar:
    """The rounds at their instants. It works on the flows of `Renewals` while those are being solved."""

    def __init__(
        self, owner: Renewals, core: list[Flow], state: Floats, settle: Callable[[int, Floats], Floats]
    ) -> None:
        self._owner = owner
        self._core = core
        self._state = state
        self._settle = settle
        self._staying = np.array([owner._staying.get(flow, 0.0) for flow in core])
        self._counted = 0
        self._alive = np.zeros(state.shape[-1])
        self._hidden = np.zeros(state.shape[-1])
        self._unit = gauss(owner._cells.order)[1][:, None]
        instants = np.array(sorted(owner._timeline.due))
        stage = owner._upkeep.rounds[0].stage
        self._ends = transfer(owner._cells, owner._ends(stage), instants) if stage else None

    def _count(self, masses: Floats) -> None:
        sums = masses.sum(axis=(0, 2))
        self._alive = self._alive + self._staying @ sums
        self._hidden = self._hidden + sums[self._core.index(FAILED)] * (self._owner._repair is None)

    def pass_instant(self, cell: int) -> None:
        """A job that ends now has its check at its end, so only the first life arrives before the rounds."""
        owner = self._owner
        state = self._state
        self._count(state[self._counted : cell])
        arrivals = state[cell].copy()
        state[cell] = 0.0
        for number in [None] * (cell == 0) + owner._timeline.due[cell]:
            if number is not None and (renewed := self._round(cell, number)) is not None:
                if owner._is_closed:
                    arrivals[self._core.index(BORN)] += renewed
                else:
                    owner.flows[REBORN][cell] += renewed
            state[cell] += (found := self._settle(cell, arrivals))
            self._count(found[None])
            arrivals[:] = 0.0
        self._counted = cell + 1
        owner._left_hidden.append((cell, float(self._hidden[0])))

    def _round(self, cell: int, number: int) -> Floats | None:
        """Gives the lives that begin at once."""
        owner = self._owner
        cells = self._owner._cells
        flows = self._owner.flows
        _, _, (sound, warned, failed), _, stage = owner._upkeep.rounds[number]
        soon = int(np.searchsorted(cells.starts + cells.lengths / 2, cells.starts[cell] + float(owner._upkeep.warning)))
        soon = max(soon, cell + 1)
        ahead = flows[FAILED][cell + 1 : None if sound else soon]
        fails_before_end = ahead * np.where(np.arange(len(ahead)) < soon - cell - 1, warned, sound)[:, None, None]
        starting = sound * self._alive + (warned - sound) * ahead[: soon - cell - 1].sum(axis=(0, 1))
        found = self._hidden * failed * (not owner._until_failure)
        flows[checks(number)][cell] += self._unit * (self._alive + self._hidden)
        flows["found"][cell] += self._unit * found
        ahead -= fails_before_end
        self._alive = self._alive - starting
        self._hidden = self._hidden - found
        if stage is None:
            flows[ended(number)][cell] += (renewed := self._unit * (starting + found))
            return renewed
        self._run_job(cell, stage, fails_before_end, starting, found)
        return None

    def _run_job(self, cell: int, stage: Stage, fails_before_end: Floats, starting: Floats, found: Floats) -> None:
        """The component may fail before the job ends."""
        assert self._ends
        owner = self._owner
        cells = self._owner._cells
        flows = self._owner.flows
        lasts = self._owner._lasts(stage)
        last = int(np.searchsorted(cells.starts, (cells.starts[cell] + lasts.marks[-1]) * (1 + 1e-13), "right"))
        span = slice(cell + 1, last)
        lags = cells.nodes[span] - cells.starts[cell]
        lasting = (lasts.at(lags) * (lags < lasts.marks[-1]))[..., None]
        fails_before_end = np.concatenate(
            [fails_before_end, np.zeros((max(len(lags) - len(fails_before_end), 0), *fails_before_end.shape[1:]))]
        )[: len(lags)]
        owner._jobs.append(_Job(cell, stage, starting[0], found[0], fails_before_end[..., 0].sum(axis=1)))
        broken = cells.cumulative(fails_before_end)
        time = lasting * cells.weights[span, :, None]
        flows[FAILED_IN_JOB][span] += fails_before_end * lasting
        flows[TIME_FAILED][span] += (found + broken) * time
        flows[working(0)][span] += (starting + found) * time * stage.works
        flows[STOPPED][span] += (starting - broken) * time * stage.works
        leaving = (self._ends.sources == cell) & (self._ends.targets > cell)
        ends = np.zeros_like(time)
        ends[self._ends.targets[leaving] - cell - 1] = self._ends.blocks[leaving] @ self._unit
        ends = ends * (starting + found - owner._until_failure * broken)
        is_late = (owner._epochs[span] > owner._epochs[cell])[:, None, None]
        flows[ended(0)][span] += ends
        flows[BORN if owner._is_closed else REBORN][span] += ends * ~is_late
        flows[BORN_LATE if owner._is_closed else REBORN_LATE][span] += ends * is_late
