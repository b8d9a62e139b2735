"""Whole bifurcation diagrams, and the solutions at one parameter set."""
