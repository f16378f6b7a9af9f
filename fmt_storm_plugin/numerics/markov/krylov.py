"""The small exponential of the shift-and-invert Krylov method.

J. van den Eshof and M. Hochbruck, "Preconditioning Lanczos approximations to the matrix exponential", SIAM Journal on
Scientific Computing 27(4), 2006, 1438–1457.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, schur

from ...common.arrays import Floats
from ...common.errors import NoAnswerError

# Times are resolved to 2^-48 of the largest, or found on a grid of so many steps.
_BITS = 48
_STEPS = 80


class NotConvergedError(NoAnswerError):
    def __init__(self, message: str = "the iteration doesn't reach 1e-6, so no value is given") -> None:
        super().__init__(message)


def propagate(resolvent: Floats, shift: float, times: Floats) -> Floats:
    """For each time, the first column of exp(tH) and of its integral, where resolvent = shift / (shift - H).

    The exponential is taken in Schur form, where its diagonal stays exact however stiff H is.
    """
    size = len(resolvent)
    if not np.isfinite(resolvent).all():
        raise NotConvergedError
    triangle, rotation = schur(resolvent, output="complex", check_finite=False)
    # A Ritz value at or just below 0 is a mode too fast to resolve. It has decayed, so it must not explode.
    diagonal = triangle.diagonal().copy()
    spurious = (diagonal.real <= 1e-14) & (np.abs(diagonal) < 1e-3)
    np.fill_diagonal(triangle, np.where(spurious, np.abs(diagonal) + 1e-14, diagonal))
    augmented = np.zeros((size + 1, size + 1), complex)
    with np.errstate(all="ignore"):
        augmented[:size, :size] = np.triu(shift * (np.eye(size) - np.linalg.inv(triangle)))
        augmented[:size, size] = first = rotation[0].conj()
        starts = np.column_stack([np.append(first, 0), np.eye(size + 1)[size]])
        return (_exponentials(augmented, starts, times)[:, :size].transpose(0, 2, 1) @ rotation.T).real


def _exponentials(matrix: NDArray[np.complex128], columns: NDArray[np.complex128], times: Floats) -> NDArray[Any]:
    """exp(t matrix) columns, for each time t. Many times share one exponential for each of their binary digits."""
    steps = times / times.max() * _STEPS
    if len(times) > 1 and np.abs(steps - np.rint(steps)).max() < 1e-13:  # as round times and their probes are
        step = expm(times.max() / _STEPS * matrix)
        return np.array([np.linalg.matrix_power(step, round(count)) @ columns for count in steps])
    if len(times) <= _BITS:
        return np.array([expm(time * matrix) @ columns for time in times])
    unit = times.max() / 2**_BITS
    counts = np.rint(times / unit).astype(np.int64)
    found = np.tile(columns.T, (len(times), 1, 1))
    for bit in range(_BITS + 1):
        chosen = (counts >> bit) % 2 == 1
        rows = found[chosen].reshape(-1, len(matrix)) @ expm(unit * 2**bit * matrix).T
        found[chosen] = rows.reshape(-1, *found.shape[1:])
    return found.transpose(0, 2, 1)
