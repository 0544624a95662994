"""Proves that everything stored agrees with everything else. docs/audit.md lists the checks."""

from kuatia_stream.audit.auditor import audit
from kuatia_stream.audit.report import AuditReport, Fault

__all__ = ["AuditReport", "Fault", "audit"]
