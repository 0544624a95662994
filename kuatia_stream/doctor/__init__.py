"""Checks a deployment, and changes nothing."""

from kuatia_stream.doctor.examination import examine
from kuatia_stream.doctor.findings import Finding, Level

__all__ = ["Finding", "Level", "examine"]
