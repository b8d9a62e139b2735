"""The QR step of the discrete method for Lyapunov exponents.

The n by k tangents X are replaced again and again by Q of X = QR. Exponent c is the sum of the
log R_cc over the time elapsed. See Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15 (1980).
"""

from __future__ import annotations

import math

from bifurc.numerics.jit.decorators import subroutine
from bifurc.numerics.ode.field import Array, Field
from bifurc.numerics.ode.rescaling import Rescaling, largest_in_group
from bifurc.numerics.ode.workspace import Workspace

# Of its group's largest member: the least size of a state, which a pulse may have set to zero.
_LEAST_SHARE_OF_GROUP = 1e-6


@subroutine
def orthonormalize(field: Field, rescaling: Rescaling, work: Workspace, growths: Array) -> float:
    """Modified Gram-Schmidt. Add each log R_cc to `growths`, and return the largest in size.

    States of a group are measured relative to themselves, so a trough distorts nothing.
    """
    n, k = field.size, field.columns
    columns, weights, worst = work.state[n:], work.trial, 0.0
    for i in range(n):
        size = rescaling.sizes[i]
        if size > 0 and rescaling.leaders[i] >= 0:
            largest = largest_in_group(rescaling, rescaling.leaders[i], work.state)
            size = max(abs(work.state[i]), _LEAST_SHARE_OF_GROUP * largest)
        weights[i] = 1 / size if size > 0 else 0.0
    for c in range(k):
        for other in range(c + 1):
            product = 0.0
            for i in range(n):
                work.trial[n + i] = columns[i * k + c] * weights[i]
            for i in range(n):
                product += work.trial[n + i] * (columns[i * k + other] * weights[i])
            if other < c:
                for i in range(n):
                    columns[i * k + c] -= product * columns[i * k + other]
            else:
                length = math.sqrt(product)
                for i in range(n):
                    columns[i * k + c] /= length
                growths[c] += math.log(length)
                worst = max(worst, abs(math.log(length)))
    # Rounding would otherwise grow into a change of a conserved total, whose exponent is zero.
    for i in range(n):
        for c in range(k if rescaling.sizes[i] == 0 else 0):
            total = 0.0
            for j in range(n):
                total += rescaling.expansion[i, j] * columns[j * k + c]
            columns[i * k + c] = total
    return worst
