"""Compilation by Numba. Only `numba_internals` goes beyond Numba's documented interface."""
