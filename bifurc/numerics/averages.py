"""Averages and frequencies of quasi-periodic sequences."""

from __future__ import annotations

import numpy as np

from bifurc.numerics.ode.field import Array

_PADDING = 8  # of the FFT, which puts a peak's first guess within reach of Newton's method
_NEWTON_STEPS = 4  # from a sixteenth of a bin, enough to reach rounding


def birkhoff_weights(count: int) -> Array:
    """Weights with which a quasi-periodic mean converges faster than any power of `count`.

    They are exp(-1/(s (1 - s))) for s between 0 and 1, scaled to add up to 1: the weighted Birkhoff
    average of Das, Sander, Saiki and Yorke.
    """
    places = (np.arange(count) + 0.5) / count
    weights = np.exp(-1 / (places * (1 - places)))
    return weights / weights.sum()


def strongest_frequencies(signal: Array, most: int) -> list[float]:
    """The highest peaks of the spectrum, in turns per sample from 0 to 1/2, roughly."""
    weights = birkhoff_weights(len(signal))
    power = np.abs(np.fft.rfft(weights * (signal - weights @ signal), _PADDING * len(signal)))
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return (peaks[np.argsort(-power[peaks])][:most] / (_PADDING * len(signal))).tolist()


def sharpened_frequency(signal: Array, frequency: float) -> float:
    """The top of the spectrum's peak, by Newton's method on its power (Laskar's analysis)."""
    weights = birkhoff_weights(len(signal))
    weighted = weights * (signal - weights @ signal)
    phases = 2j * np.pi * (np.arange(len(signal)) - len(signal) / 2)
    for _ in range(_NEWTON_STEPS):
        terms = weighted * np.exp(phases * frequency)
        value, slope, bend = terms.sum(), terms @ phases, terms @ phases**2
        frequency -= (slope * value.conjugate()).real / (
            (bend * value.conjugate()).real + abs(slope) ** 2
        )
    return float(frequency)
