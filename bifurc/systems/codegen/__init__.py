"""Machine code for a model's right-hand side and its exact derivatives."""
