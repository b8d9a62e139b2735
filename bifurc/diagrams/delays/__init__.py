"""Diagrams and solutions of delay equations, from those of their chains at several resolutions."""
