"""What a trajectory settles on: a regular solution, a torus or chaos."""
