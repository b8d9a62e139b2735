"""What holds for every test."""

from contextlib import nullcontext

import pytest

from bifurc.diagrams.branch_set import BranchSet


@pytest.fixture(autouse=True)
def internal_errors_are_raised(request, monkeypatch):
    """A diagram turns an internal error into a warning, which would hide it from a test."""
    if not request.node.get_closest_marker("plants_a_fault"):
        monkeypatch.setattr(BranchSet, "guarded", lambda self, work: nullcontext())
