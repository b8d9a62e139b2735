"""Runge-Kutta integrators for a compiled vector field, and the drivers that run them.

`dop853` and `radau` take one step, in a `workspace`. `stepping.advance` chooses steps and methods
from one time to another, and is the one scalar time loop. `segments` calls it for each segment of
a batch, and `long_run` for each iterate of a return map. `simd_driver` is a second time loop, for
several segments at once, with the same explicit step and step-size controller.
"""
