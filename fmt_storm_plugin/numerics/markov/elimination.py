"""Linear equations of a Markov chain, solved without a subtraction.

W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for Markov
chains", Operations Research 33(5), 1985, 1107–1116.
"""

from __future__ import annotations

import numpy as np

from ...common.arrays import Floats


def eliminate(rates: Floats, exits: Floats, rewards: Floats) -> Floats:
    """From each state, the expected total of each column of `rewards` until the chain leaves through `exits`.

    `rates[i, j]` leads from i to j, and its diagonal is ignored. Every state must be able to reach an exit.

    This is the elimination of Grassmann, Taksar and Heyman, half of the states at a time. A state's rate of leaving
    is always a sum of its other rates, never a difference, so nothing cancels. The relative error of every entry is
    then a modest multiple of the rounding unit, however rare the exits are.
    """
    size = len(exits)
    if size == 1:
        return rewards / exits[0]
    first = slice(size // 2)
    second = slice(size // 2, size)
    across = rates[first, second]
    # Where the first half is left, and what is earned until then.
    leaving = eliminate(
        rates[first, first], exits[first] + across.sum(axis=1), np.column_stack([across, exits[first], rewards[first]])
    )
    width = across.shape[1]
    detours = rates[second, first] @ leaving
    later = eliminate(
        rates[second, second] + detours[:, :width],
        exits[second] + detours[:, width],
        rewards[second] + detours[:, width + 1 :],
    )
    return np.vstack([leaving[:, width + 1 :] + leaving[:, :width] @ later, later])
