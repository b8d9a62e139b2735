"""Runge-Kutta integrators for a compiled vector field, and the drivers that run them."""
