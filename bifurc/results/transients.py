"""The damped oscillation with which a stable solution is approached.

If λ is the complex eigenvalue that decays most slowly, a small disturbance ends as an oscillation
with the *transient period* 2π/Im λ, which falls by the factor e in the *decay time* -1/Re λ. Noise
sustains it, so it is seen in the spectra of case reports. For a solution of period T, λ is the
principal logarithm of a multiplier, over T. A negative multiplier therefore gives the period 2T,
and none gives less. A positive one, such as the trivial multiplier of a cycle, gives none.

References
----------
C. T. Bauch and D. J. D. Earn, Transients and attractors in epidemics, Proc. R. Soc. Lond. B 270
(2003).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

_REAL = 1e-4  # Im/|Re| below this is a repeated real eigenvalue that rounding has split
_CRITICAL = 1e-7  # |Re|/Im below this is on the stability boundary, to the accuracy of tracing
_LOST = -16.0  # below 1e-7, the sign and argument of a multiplier may be the error of integration


@np.errstate(all="ignore")
def transient_times(
    spectrum: ArrayLike, period: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The transient period and the decay time of stable solutions; NaN where nothing oscillates.

    Parameters
    ----------
    spectrum
        Of shape (..., n): eigenvalues, or the principal logarithms of multipliers.
    period
        Of shape (...) for multipliers, and None for eigenvalues.
    """
    values = np.asarray(spectrum, complex)
    values = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)  # never empty
    growth, turning = values.real, np.abs(values.imag)
    oscillates = (turning > _REAL * np.abs(growth)) & (period is None or growth > _LOST)
    slowest = np.where(oscillates, growth, -np.inf).argmax(axis=-1)
    slowest += np.arange(0, values.size, values.shape[-1]).reshape(slowest.shape)
    growth, turning = growth.take(slowest), turning.take(slowest)
    unit = np.where(oscillates.any(axis=-1), 1.0 if period is None else period, np.nan)
    decay = np.where(growth < -_CRITICAL * turning, -1 / growth, np.inf)
    return unit * 2 * np.pi / turning, unit * decay
