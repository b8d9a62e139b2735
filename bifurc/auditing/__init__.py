"""From a paper's claims to verdicts with evidence."""

from bifurc.auditing.results import Audit
from bifurc.auditing.running import audit

__all__ = ["Audit", "audit"]
