"""Limit cycles by orthogonal collocation on a mesh that moves with the solution."""
