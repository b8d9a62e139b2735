"""What simulated trajectories settle on: sections, sweeps, basins and invariant circles."""
