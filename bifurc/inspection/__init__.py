"""Showing a model, and writing it to a file, without solving it."""
