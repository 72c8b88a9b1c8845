"""Many series at once, on all cores or on a cluster.

`many` has `fit_many`. It makes an `assessment` of each series with its share of the `regressors`,
in `parallel`, and tabulates them in a `ranking`.
"""

from tsee.report.batch.many import fit_many

__all__ = ["fit_many"]
