"""Detecting, locating and typing bifurcations, and leaving them along new branches."""
