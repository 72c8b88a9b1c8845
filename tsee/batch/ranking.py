"""One table for many markets, with p-values that allow for how many were tested."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from tsee.batch.parallel import Failure

_ADJUSTMENTS = {"pvalue_adjusted": "fdr_bh", "pvalue_holm": "holm"}
_FIRST = ["rank", "statistic", "pvalue", *_ADJUSTMENTS]
_LAST = ["warnings", "error"]
_ALWAYS = ["mean_beta", "last_beta", "flagged_share", "start", "end", "nobs", "llf", "converged"]


def rank_markets(rows: Mapping[Any, dict[str, Any] | Failure]) -> pd.DataFrame:
    """Tabulate `rows` in their order, ranked from the strongest evidence against efficiency.

    A failed series has only its error, and does not count as a test in the adjustments.
    """
    records = [{"error": r.reason} if isinstance(r, Failure) else r for r in rows.values()]
    table = pd.DataFrame(records)
    parameters = [name for name in table if name not in (*_FIRST, *_ALWAYS, *_LAST)]
    table = table.reindex(columns=[*_FIRST, *_ALWAYS, *parameters, *_LAST])

    tested = table["pvalue"].dropna()
    if len(tested):
        for column, method in _ADJUSTMENTS.items():
            table.loc[tested.index, column] = multipletests(tested, method=method)[1]

    # Bootstrap p-values tie at their floor, where the statistic still tells markets apart.
    order = table.loc[tested.index].sort_values(["pvalue", "statistic"], ascending=[True, False])
    table["rank"] = pd.Series(np.arange(1, len(order) + 1), order.index)
    table.index = pd.Index(list(rows), name="name", tupleize_cols=False)
    table["converged"] = table["converged"].eq(True)
    return table.astype({"rank": "Int64", "nobs": "Int64"})
