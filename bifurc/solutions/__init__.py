"""Equilibria, orbits, cycles and curves of special points as problems for continuation."""
