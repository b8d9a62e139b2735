"""From a paper's claims to verdicts with evidence."""

from bifurc.audit.results import Audit
from bifurc.audit.running import audit

__all__ = ["Audit", "audit"]
