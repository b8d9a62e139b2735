"""Whole analyses, from a model to a result."""
