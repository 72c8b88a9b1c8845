"""One table for many markets, with p-values that allow for how many were tested."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from tsee.report.batch.parallel import Failure

_ADJUSTMENTS = {"adjusted": "fdr_bh", "holm": "holm"}
_TEST = ["statistic", "pvalue", "pvalue_adjusted", "pvalue_holm"]
_VERDICT = ["verdict_pvalue", "verdict_pvalue_adjusted", "verdict_pvalue_holm", "changed"]
_VERDICT += ["stretches", "stretches_start", "stretches_end"]
_ALWAYS = ["mean_beta", "last_beta", "flagged_share", "start", "end", "nobs", "llf", "converged"]
_LAST = ["warnings", "error"]
# A coefficient of `exog` has the name of its column, which might be one of these.
_RESERVED = ["rank", *_TEST, *_VERDICT, *_ALWAYS, *_LAST]


def rank_markets(
    rows: Mapping[Any, dict[str, Any] | Failure], with_verdict: bool = False
) -> pd.DataFrame:
    """Tabulate `rows` in their order, ranked from the strongest evidence against efficiency.

    A row's "params" become a column each. A failed series has only its error, and does not count as
    a test in the adjustments.
    """
    records = [{"error": r.reason} if isinstance(r, Failure) else {**r} for r in rows.values()]
    params = pd.DataFrame([record.pop("params", {}) for record in records])
    params = params.rename(columns={name: f"exog.{name}" for name in _RESERVED})
    columns = ["rank", *_TEST, *_ALWAYS, *params, *_LAST, *(_VERDICT if with_verdict else [])]
    table = pd.DataFrame(records).join(params).reindex(columns=columns)

    pvalues = ["verdict_pvalue", "pvalue"] if with_verdict else ["pvalue"]
    tested = table.dropna(subset=pvalues)
    for column in pvalues if len(tested) else []:
        for suffix, method in _ADJUSTMENTS.items():
            adjusted = multipletests(tested[column], method=method)[1]
            table.loc[tested.index, f"{column}_{suffix}"] = adjusted

    # Bootstrap p-values tie at their floor, where the statistic still tells markets apart.
    order = tested.sort_values([pvalues[0], "statistic"], ascending=[True, False])
    table["rank"] = pd.Series(np.arange(1, len(order) + 1), order.index)
    table.index = pd.Index(list(rows), name="name", tupleize_cols=False)
    table["converged"] = table["converged"].eq(True)
    types = {"changed": "boolean", "stretches": "Int64"} if with_verdict else {}
    for name in table.columns[table.isna().any()]:
        # Such as the positions of returns without dates, which a missing one has made floats.
        if pd.api.types.infer_dtype([record.get(name) for record in records]) == "integer":
            types[name] = "Int64"
    return table.astype({"rank": "Int64", "nobs": "Int64"} | types)
