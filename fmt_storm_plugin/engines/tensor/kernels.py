"""The compiled loops. A vector holds, for each combination of levels, all states of the timers and crews in a row.

Indices are unsigned, which spares Numba its check for negative ones and lets it vectorise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numba import uint64
from numpy.typing import NDArray

from ...runtime.compiled import vectorised
from ...runtime.threads import meet

Array = NDArray[Any]
# Floats that are worked on together: 16 kB, so that two rows fit the first-level cache.
_CHUNK = 2048


class Tables(NamedTuple):
    """A generator without its matrix: tables per axis, per combination of levels, and per move of timers and crews.

    "Forward" moves lead to a later state in the same row. All others, and renewals, are "lagged": what flows along
    them is gathered in a narrower vector, with a column for each state in `entries`.
    """

    shape: Array
    strides: Array
    speed_class: Array
    speeds: Array
    climbs: Array
    renewing: Array
    renewal_rates: Array
    leaving: Array
    dead: Array
    pattern: Array
    exits: Array
    forward_ends: Array
    forward_rates: Array
    lagged_ends: Array
    lagged_rates: Array
    lagged_groups: Array
    destinations: Array
    entries: Array


class SweepOrder(NamedTuple):
    """The order of a sweep. Wave i holds `blocks[waves[i]:waves[i + 1]]`, which don't depend on each other."""

    block_size: int
    blocks: Array
    waves: Array


@vectorised
def sweep(
    tables: Tables,
    order: SweepOrder,
    shift: float,
    explicit: bool,
    given: Array,
    inflow: Array,
    scale: Array,
    result: Array,
    outflow: Array,
    buffers: Array,
    scratch: Array,
    counters: Array,
    arrivals: Array,
    member: int,
) -> None:
    """One member's share of a Gauss–Seidel pass of (shift - Q) result = given + inflow; `given` may be empty.

    If `explicit`, one multiplication instead: result = (shift + Q) given, less the lagged moves. Either way, what
    leaves along lagged moves is the `outflow`. Both flows are in units of `scale`.
    """
    members = len(arrivals)
    member_buffer = buffers[member]
    for wave in range(len(order.waves) - 1):
        first = order.waves[wave]
        count = order.waves[wave + 1] - order.waves[wave]
        blocks = order.blocks[first + count * member // members : first + count * (member + 1) // members]
        _rows(
            tables,
            blocks,
            order.block_size,
            shift,
            explicit,
            given,
            inflow,
            scale,
            result,
            member_buffer,
            scratch,
            counters,
        )
        meet(arrivals, member, wave + 1)
    start = uint64(len(outflow) * member // members)
    end = uint64(len(outflow) * (member + 1) // members)
    for low in range(start, end, uint64(_CHUNK)):
        high = min(low + uint64(_CHUNK), end)
        total = buffers[0]
        for other in range(1, members):
            buffer = buffers[other]
            for at in range(low, high):
                total[at] += buffer[at]
                buffer[at] = 0.0
        for at in range(low, high):
            outflow[at] = total[at] / scale[at]
            total[at] = 0.0


@vectorised
def _rows(
    tables: Tables,
    blocks: Array,
    block_size: int,
    shift: float,
    explicit: bool,
    given: Array,
    inflow: Array,
    inflow_scale: Array,
    result: Array,
    outflow: Array,
    scratch: Array,
    counters: Array,
) -> None:
    shape = tables.shape
    strides = tables.strides
    exits = tables.exits
    entries = tables.entries
    width = uint64(len(exits))
    narrow = uint64(len(entries))
    axes = len(shape)
    row = scratch[0]
    inverse = scratch[1]
    pulls = scratch[2]
    digits = counters[0]
    origins = counters[1]
    source = given if explicit else result
    inverse_for = -1.0
    for block in blocks:
        first = rest = uint64(block) * uint64(block_size)
        for axis in range(axes):
            digits[axis] = rest // strides[axis]
            rest %= strides[axis]
        for levels in range(first, first + uint64(block_size)):
            base = levels * width
            if tables.dead[levels]:
                for state in range(width):
                    result[base + state] = 0.0
            else:
                leaving = tables.leaving[levels]
                pattern = tables.pattern[levels]
                if explicit:
                    for state in range(width):
                        row[state] = (shift - leaving - exits[state]) * given[base + state]
                elif len(given):
                    for state in range(width):
                        row[state] = given[base + state]
                else:
                    for state in range(width):
                        row[state] = 0.0
                count = 0
                for axis in range(axes):
                    if digits[axis]:
                        below = levels - strides[axis]
                        pulls[count] = tables.speeds[tables.speed_class[below], axis] * tables.climbs[axis]
                        origins[count] = below * width
                        count += 1
                for padding in range(count, count + 3):
                    pulls[padding] = 0.0
                    origins[padding] = origins[0]
                for four in range(0, count, 4):  # rows are short, so a loop's overhead is worth sharing
                    a = origins[four]
                    b = origins[four + 1]
                    c = origins[four + 2]
                    d = origins[four + 3]
                    p = pulls[four]
                    q = pulls[four + 1]
                    r = pulls[four + 2]
                    s = pulls[four + 3]
                    for state in range(width):
                        row[state] += (
                            p * source[a + state]
                            + q * source[b + state]
                            + r * source[c + state]
                            + s * source[d + state]
                        )

                ends = tables.forward_ends
                rates = tables.forward_rates[pattern]
                if explicit:
                    for move in range(uint64(len(rates))):
                        row[ends[move, 1]] += rates[move] * given[base + ends[move, 0]]
                    for state in range(width):
                        result[base + state] = row[state]
                else:
                    for entry in range(narrow):
                        at = levels * narrow + entry
                        row[entries[entry]] += inflow[at] * inflow_scale[at]
                    if leaving != inverse_for:
                        inverse_for = leaving
                        for state in range(width):
                            inverse[state] = 1.0 / (shift + leaving + exits[state])
                    for move in range(uint64(len(rates))):
                        start = ends[move, 0]
                        row[ends[move, 1]] += rates[move] * inverse[start] * row[start]
                    for state in range(width):
                        result[base + state] = row[state] * inverse[state]

                ends = tables.lagged_ends
                rates = tables.lagged_rates[pattern]
                groups = tables.lagged_groups
                for group in range(len(groups) - 1):
                    target = (tables.destinations[group - 1, levels] if group else levels) * narrow
                    for move in range(groups[group], groups[group + 1]):
                        outflow[target + ends[move, 1]] += rates[move] * source[base + ends[move, 0]]
                for index in range(len(tables.renewing)):
                    axis = tables.renewing[index]
                    rate = tables.renewal_rates[index, levels]
                    target = (levels - digits[axis] * strides[axis]) * narrow
                    for state in range(width):
                        outflow[target + state] += rate * source[base + state]

            for axis in range(axes - 1, -1, -1):
                digits[axis] += uint64(1)
                if digits[axis] < shape[axis]:
                    break
                digits[axis] = 0


@vectorised
def marginals(vector: Array, pattern: Array, per_levels: Array, per_pattern: Array, start: int, end: int) -> None:
    """Sum each row, and the rows of each pattern of conditions."""
    width = uint64(per_pattern.shape[1])
    for levels in range(uint64(start), uint64(end)):
        total = 0.0
        sums = per_pattern[pattern[levels]]
        for state in range(width):
            total += vector[levels * width + state]
            sums[state] += vector[levels * width + state]
        per_levels[levels] = total
