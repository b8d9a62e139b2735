"""Delay equations with constant delays, rewritten as ordinary ones."""
