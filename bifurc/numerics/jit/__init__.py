"""Compilation by Numba. No other package touches Numba's internals."""
