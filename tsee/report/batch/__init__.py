"""Many series at once, on all cores or on a cluster."""

from tsee.report.batch.many import fit_many

__all__ = ["fit_many"]
