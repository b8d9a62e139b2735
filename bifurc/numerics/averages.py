"""Averages and frequencies of quasi-periodic sequences."""

from __future__ import annotations

import numpy as np

from bifurc.numerics.ode.field import Array


def birkhoff_weights(count: int) -> Array:
    """Weights with which a quasi-periodic mean converges faster than any power of `count`.

    They are those of Das, Sander, Saiki and Yorke, and add up to 1.
    """
    places = (np.arange(count) + 0.5) / count
    weights = np.exp(-1 / (places * (1 - places)))
    return weights / weights.sum()


def strongest_frequencies(signal: Array, most: int) -> list[float]:
    """The highest peaks of the spectrum, in turns per sample from 0 to 1/2, roughly."""
    weights = birkhoff_weights(len(signal))
    power = np.abs(np.fft.rfft(weights * (signal - weights @ signal), 8 * len(signal)))
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return (peaks[np.argsort(-power[peaks])][:most] / (8 * len(signal))).tolist()


def sharpened_frequency(signal: Array, frequency: float) -> float:
    """The top of the spectrum's peak, by Newton's method on its power (Laskar's analysis)."""
    weights = birkhoff_weights(len(signal))
    weighted = weights * (signal - weights @ signal)
    phases = 2j * np.pi * (np.arange(len(signal)) - len(signal) / 2)
    for _ in range(4):
        terms = weighted * np.exp(phases * frequency)
        value, slope, bend = terms.sum(), terms @ phases, terms @ phases**2
        frequency -= (slope * value.conjugate()).real / (
            (bend * value.conjugate()).real + abs(slope) ** 2
        )
    return float(frequency)
