"""Homoclinic and heteroclinic orbits: their equations, their equilibria and their mesh."""
