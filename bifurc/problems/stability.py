"""Linear stability: eigenvalues of an equilibrium, or Floquet multipliers of a periodic solution.

Both are held as *exponents*: the eigenvalues themselves, or the complex logarithms of the
nontrivial multipliers. Either way a positive real part means unstable, and a bifurcation is a
crossing of the imaginary axis. All that differs between the two is in `Eigenvalues` and
`Multipliers`, so the detectors never ask what kind of solution they are looking at.

References
----------
Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10.
"""

from __future__ import annotations

import cmath
import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import smaller
from bifurc.numerics.ode.field import Array

Exponents = NDArray[np.complex128]

_SPLIT_BY_ROUNDING = 10  # neutral bands: a pair with a smaller frequency is a double real exponent
_LARGEST_EXPONENT = 30.0  # a test function gains nothing from a larger multiplier, and may overflow


def by_falling_real_part(exponents: Exponents) -> Exponents:
    """Sorted, with the upper member of a conjugate pair first."""
    ordered = exponents.copy()
    ordered[::-1].sort()
    return ordered


class UnstableCounts(NamedTuple):
    """How many exponents are unstable; how many of those are real, or multipliers below -1."""

    unstable: int
    real: int
    flipping: int

    def change_from(self, earlier: UnstableCounts) -> tuple[int, bool, bool]:
        """How many crossed on balance, and whether an odd number were real, or flipping.

        Two real exponents that meet and become a complex pair change none of the three.
        """
        return (
            abs(self.unstable - earlier.unstable),
            (self.real - earlier.real) % 2 == 1,
            (self.flipping - earlier.flipping) % 2 == 1,
        )


class LinearStability(ABC):
    """The exponents of one solution, and what follows from them.

    Attributes
    ----------
    exponents
        Shape (n,), by falling real part. Only those near the imaginary axis need be sharp.
    spectrum
        The same as plain numbers, with which a few comparisons are much quicker.
    neutral_band
        The real part below which an exponent cannot be told from zero.
    rotation_kind, rotation_name
        The bifurcation that a complex pair makes, and what results call its imaginary part.
    flip_frequency
        The imaginary part at which a pair meets as a negative multiplier, or infinity.
    """

    rotation_kind: ClassVar[str]
    rotation_name: ClassVar[str]
    flip_frequency: ClassVar[float]

    def __init__(self, exponents: Exponents, neutral_band: float) -> None:
        self.exponents, self.neutral_band = exponents, neutral_band
        self.spectrum: list[complex] = exponents.tolist()

    def of(self, exponents: Exponents) -> Self:
        """The stability that some of the exponents would give alone."""
        return type(self)(exponents, self.neutral_band)

    def without(self, critical: complex) -> Self:
        """Without the exponent nearest to a critical one, and without any conjugate of that."""
        others, flips = list(self.spectrum), critical.imag == self.flip_frequency
        for target in [critical, -critical] if critical and not flips else [critical]:
            gaps = [abs((complex(z.real, abs(z.imag)) if flips else z) - target) for z in others]
            del others[gaps.index(min(gaps))]
        return self.of(np.array(others, complex))

    @property
    def possible_counts(self) -> range:
        """How many exponents may be unstable, given that those in the neutral band may be."""
        most = sum(value.real > -self.neutral_band for value in self.spectrum)
        return range(self.counts.unstable, most + 1)

    @property
    def leading_growth(self) -> float:
        """The greatest real part. Minus infinity for the cycle of one angle, which has none."""
        return self.spectrum[0].real if self.spectrum else -math.inf

    @property
    def is_stable(self) -> bool:
        return self.leading_growth < -self.neutral_band

    @lazy
    def least_exponent(self) -> float:
        """The modulus of the exponent that is nearest to zero."""
        return min(map(abs, self.spectrum), default=math.inf)

    @lazy
    def counts(self) -> UnstableCounts:
        band = self.neutral_band
        turns = [abs(value.imag) for value in self.spectrum if value.real > band]
        return UnstableCounts(len(turns), turns.count(0.0), turns.count(self.flip_frequency))

    def crossing_kind(self, exponent: complex) -> str:
        """The bifurcation that an exponent makes on the imaginary axis, unless the branch turns."""
        turn, noise = abs(exponent.imag), _SPLIT_BY_ROUNDING * self.neutral_band
        if turn <= noise:
            return "branch_point"
        return "period_doubling" if turn >= self.flip_frequency - noise else self.rotation_kind

    def pairs_traded_places(self, earlier: LinearStability) -> bool:
        """Whether one complex pair seems to have become stable while another became unstable."""
        first, second = earlier._upper_pairs(), self._upper_pairs()
        if min(len(first), len(second)) < 2:
            return False
        successors = second[np.abs(first[:, None] - second).argmin(axis=1)]
        was, becomes = first.real > earlier.neutral_band, successors.real > self.neutral_band
        return bool((was & ~becomes).any() and (~was & becomes).any())

    def _upper_pairs(self) -> Exponents:
        turns = self.exponents.imag
        return self.exponents[(turns > 0) & (turns != self.flip_frequency)]

    @property
    @abstractmethod
    def typical_rate(self) -> float:
        """The size beside which an exponent counts as small."""

    @abstractmethod
    def test_functions(self) -> Array:
        """Functions along a branch that are zero at a bifurcation, and smooth on the way to it."""

    @abstractmethod
    def determinant_factors(self, flipping: bool, unit: float) -> list[complex]:
        """Bounded factors whose product changes sign where one real exponent crosses.

        That is a multiplier through -1 if `flipping`. `unit` is the size of the crossing exponent.
        Unlike the exponent itself, the product stays smooth where two exponents collide.
        """

    @abstractmethod
    def double_kind(self, frequency: float) -> str:
        """The point of codimension 2 at which two critical exponents meet at this frequency."""


class Eigenvalues(LinearStability):
    """Of an equilibrium. The test functions are their real parts, shape (n,)."""

    rotation_kind, rotation_name, flip_frequency = "hopf", "frequency", math.inf

    @property
    def typical_rate(self) -> float:
        return max(map(abs, self.spectrum), default=0.0)

    def test_functions(self) -> Array:
        return self.exponents.real.copy()

    def determinant_factors(self, flipping: bool, unit: float) -> list[complex]:
        return [value / math.hypot(abs(value), unit) for value in self.spectrum]

    def double_kind(self, frequency: float) -> str:
        return "bogdanov_takens"


class Multipliers(LinearStability):
    """Of a periodic solution, or of a map.

    The test functions, shape (n + 2,), are tanh(log |mu|) for each multiplier mu, and the products
    of (1 - mu) / sqrt(1 + |mu|^2) and of (1 + mu) / sqrt(1 + |mu|^2). Moduli alone would not do: a
    pair can circle at a fixed modulus, meet on the real axis, and send one member out through the
    unit circle and back within a short stretch.
    """

    rotation_kind, rotation_name, flip_frequency = "torus", "angle", math.pi

    @property
    def typical_rate(self) -> float:
        return 1.0

    def test_functions(self) -> Array:
        values = np.empty(len(self.exponents) + 2)
        _write_multiplier_tests(self.exponents, values)
        return values

    def determinant_factors(self, flipping: bool, unit: float) -> list[complex]:
        sign = 1 if flipping else -1
        multipliers = (
            cmath.rect(math.exp(min(value.real, _LARGEST_EXPONENT)), value.imag)
            for value in self.spectrum
        )
        return [(1 + sign * value) / math.hypot(1.0, abs(value)) for value in multipliers]

    def double_kind(self, frequency: float) -> str:
        return "resonance_1_2" if frequency > math.pi / 2 else "resonance_1_1"


@small_kernel
def _write_multiplier_tests(exponents: Exponents, values: Array) -> None:
    fold, flip, count = 1 + 0j, 1 + 0j, len(exponents)
    for i in range(count):
        growth, turn = exponents[i].real, exponents[i].imag
        values[i] = math.tanh(growth)
        modulus = math.exp(smaller(growth, _LARGEST_EXPONENT))
        multiplier = complex(modulus * math.cos(turn), modulus * math.sin(turn))
        weight = 1 / math.sqrt(1 + modulus * modulus)
        fold, flip = fold * (1 - multiplier) * weight, flip * (1 + multiplier) * weight
    values[count], values[count + 1] = fold.real, flip.real
