"""Trajectories from an initial state."""
