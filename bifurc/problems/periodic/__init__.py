"""Periodic solutions: their discretisation, their mesh and their Floquet multipliers."""
