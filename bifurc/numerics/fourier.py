"""Periodic functions given at an odd number of equally spaced angles, and maps of the circle."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bifurc.numerics.averages import birkhoff_weights
from bifurc.numerics.ode.field import Array

_TURN = 2 * np.pi
_TURNS_FOR_ROTATION = 2000  # iterates; the weighted mean has converged by then, off resonances
_TAIL_SHARE = 6  # the highest sixth of the harmonics stands for those that are left out
_SMOOTHING = 12  # speeds are damped by 1/e at harmonic count/12, a sixth of the highest
_INVERSE_GRID, _INVERSE_NEWTON_STEPS = 600, 5  # a start within 1e-3, squared at every step
# A minimum is sought on a grid over the circle, then twice on one that is twenty times finer.
_COARSE_GRID, _FINE_GRID, _GRID_LEVELS = 400, 41, 3


def angles(count: int) -> Array:
    """The equally spaced angles 2 pi j / count."""
    return _TURN * np.arange(count) / count


def interpolation(count: int, places: Array) -> tuple[Array, Array]:
    """The matrices that give a function and its derivative at `places` from `count` values."""
    harmonics = np.arange(count // 2 + 1)
    waves = np.exp(-1j * np.outer(places, harmonics))
    return np.fft.irfft(waves, count), np.fft.irfft(-1j * harmonics * waves, count)


def resampled(values: Array, count: int) -> Array:
    """The trigonometric interpolant of each column, at `count` equally spaced angles."""
    return interpolation(len(values), angles(count))[0] @ values


def tail(values: Array) -> float:
    """The largest amplitude in the highest sixth of the harmonics of any column."""
    amplitudes = 2 * np.abs(np.fft.rfft(values, axis=0)) / len(values)
    return float(amplitudes[-max(2, len(amplitudes) // _TAIL_SHARE) :].max())


class CircleMap:
    """The map that moves each of the equally spaced angles by its shift, lifted to the line."""

    def __init__(self, shifts: Array) -> None:
        self._harmonics = 1j * np.arange(len(shifts) // 2 + 1)
        self._amplitudes = 2 * np.fft.rfft(shifts) / len(shifts)
        self._amplitudes[0] /= 2

    @classmethod
    def integrating(cls, speeds: Array) -> CircleMap:
        """The map to the share of the whole length that a curve with these speeds has covered.

        The speeds are smoothed, since a kink in them would spoil the curve's own smoothness.
        """
        harmonics = np.arange(len(speeds) // 2 + 1)
        spectrum = np.fft.rfft(speeds / speeds.mean()) * np.exp(
            -((_SMOOTHING * harmonics / len(speeds)) ** 2)
        )
        spectrum[0], harmonics[0] = 0, 1
        return cls(np.fft.irfft(spectrum / (1j * harmonics), len(speeds)))

    def __call__(self, places: Array) -> Array:
        return places + (np.exp(np.multiply.outer(places, self._harmonics)) @ self._amplitudes).real

    def slopes(self, places: Array) -> Array:
        waves = np.exp(np.multiply.outer(places, self._harmonics))
        return 1 + (waves @ (self._harmonics * self._amplitudes)).real

    def inverse(self, images: Array) -> Array:
        """For a map that is near the identity and rises everywhere."""
        grid = np.linspace(-_TURN, 2 * _TURN, _INVERSE_GRID)
        places = np.interp(images, self(grid), grid)
        for _ in range(_INVERSE_NEWTON_STEPS):
            places = places - (self(places) - images) / self.slopes(places)
        return places

    def orbit(self, count: int) -> Array:
        visited = np.zeros(count)
        for i in range(1, count):
            visited[i] = self(visited[i - 1])
        return visited

    @staticmethod
    def mean(along_an_orbit: Array) -> float:
        return float(birkhoff_weights(len(along_an_orbit)) @ along_an_orbit)

    @cached_property
    def rotation(self) -> float:
        """The mean shift, in turns."""
        return self.mean(np.diff(self.orbit(_TURNS_FOR_ROTATION))) / _TURN

    def lead(self, turns: int, steps: int, sign: float) -> float:
        """The least amount, counted towards `sign`, by which so many steps exceed so many turns.

        It falls through zero where a periodic orbit of that rotation is born on the circle.
        """
        places = np.linspace(0, _TURN, _COARSE_GRID)
        for _ in range(_GRID_LEVELS):
            images = places
            for _ in range(steps):
                images = self(images)
            leads = sign * (images - places - _TURN * turns)
            best, spacing = places[leads.argmin()], places[1] - places[0]
            places = np.linspace(best - spacing, best + spacing, _FINE_GRID)
        return float(leads.min())
