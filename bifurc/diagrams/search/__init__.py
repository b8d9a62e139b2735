"""Finding solutions at fixed parameter values, from which branches start."""
