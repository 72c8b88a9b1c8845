"""One market fitted and tested: what a row of `fit_many` and a report are both made from."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._errors import DataError, DataWarning
from tsee.efficiency.bands import check_alpha
from tsee.efficiency.bootstrap import TOLERATED_FAILURES, BootstrapTest, min_reps
from tsee.efficiency.classical.table import classical_tests
from tsee.efficiency.verdict import Verdict, stretch_rows
from tsee.report.batch.regressors import for_market
from tsee.tee.model import TEEModel

# Python's warning filters belong to the process, and a Dask worker may run several threads.
_CATCHING = threading.Lock()
_OF_MODEL = ("lags", "volatility", "dist", "in_mean", "backend")


@dataclass(frozen=True)
class Settings:
    """The options of the model and of its tests. With ``reps=0`` there is no bootstrap."""

    lags: int
    volatility: str
    in_mean: bool | str
    backend: str
    reps: int
    seed: int
    alpha: float
    dist: str = "normal"
    regressors: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the model's keyword

    def __post_init__(self) -> None:
        """Refuse an invalid option at once, so that it is not blamed on each series in turn."""
        self._model(*self._trial_data())
        if self.lags == 0 and (self.reps or "exog_drift" not in self.regressors):
            raise DataError(
                "With lags=0 (--lags) there is no slope to test for efficiency. Such a model needs "
                "exog_drift (--exog-drift), and can only be fitted: use tsee fit, without --reps."
            )
        check_alpha(self.alpha)
        if not isinstance(self.reps, Integral) or self.reps < 0:
            raise ValueError(f"reps must be a whole number from 0 up, not {self.reps!r}.")
        if self.reps and 1 / (1 + self.reps) > self.alpha:
            raise DataError(
                f"With {self.reps} replicates no p-value can reach {self.alpha:g}. Raise reps "
                f"(--reps) to at least {min_reps(self.alpha)}."
            )

    def model(self, returns: Any) -> TEEModel:
        """The model of `returns` with these options."""
        return self._model(*for_market(returns, self.regressors))

    def options(self) -> dict[str, Any]:
        """The options as plain values, with the regressors by their names."""
        options = {each.name: getattr(self, each.name) for each in fields(self)}
        return options | {"regressors": {role: list(x) for role, x in self.regressors.items()}}

    def _model(self, returns: Any, regressors: dict[str, Any]) -> TEEModel:
        return TEEModel(returns, **regressors, **{name: getattr(self, name) for name in _OF_MODEL})

    def compile(self) -> None:
        """Fill the compile cache, which every worker would otherwise do for itself."""
        returns, regressors = self._trial_data()
        trial = Assessment(returns, replace(self, regressors=regressors))
        trial.results.beta_band(method="uniform", reps=19)
        _ = trial.verdict, trial.fits_by_dist

    def _trial_data(self) -> tuple[np.ndarray, dict[str, Any]]:
        """Noise in the shape of a market and its regressors, on which to try the options."""
        noise = np.random.default_rng(0).standard_normal
        lags = max(int(self.lags), 0) if isinstance(self.lags, Integral) else 1
        # Enough rows for any model, however many coefficients it has.
        rows = 100 + 10 * (lags + sum(table.shape[1] for table in self.regressors.values()))
        return noise(rows), {
            role: pd.DataFrame(noise((rows, table.shape[1])), columns=table.columns)
            for role, table in self.regressors.items()
        }


class Assessment:
    """The fit of one market, with its tests and every warning about it.

    `threads` and `progress` are for the bootstrap. The defaults suit a market among many.
    """

    def __init__(
        self, returns: Any, settings: Settings, threads: int | None = 1, progress: bool = False
    ) -> None:
        self.settings = settings
        self._returns = returns
        self._bootstrap: Any = {"reps": settings.reps, "rng": settings.seed, "n_jobs": threads}
        self._progress = progress
        self.warnings = list(getattr(returns, "attrs", {}).get("warnings", []))
        with _catch_warnings() as caught:
            self.results = settings.model(returns).fit()
            fits = {"The fit": self.results.mle_retvals}
            if settings.reps and settings.dist != "normal":
                gaussian = self.results._estimate.gaussian.provenance.retvals
                fits["The Gaussian fit, on which the tests rest,"] = gaussian
        self.warnings += [str(w.message) for w in caught if issubclass(w.category, DataWarning)]
        for subject, retvals in fits.items():
            if cause := convergence_failure(retvals):
                self.warnings.append(
                    f"{subject} did not converge. {cause} Look for outliers and runs of equal "
                    "returns, or try a longer sample or a simpler model."
                )

    @cached_property
    def verdict(self) -> Verdict | None:
        """Whether and when the market was inefficient."""
        alpha, reps, seed = self.settings.alpha, self.settings.reps, self.settings.seed
        return self.results.verdict(alpha, reps, seed) if reps else None

    @cached_property
    def efficiency(self) -> BootstrapTest | None:
        """The test of the largest |t|."""
        return self._test(self.results.test_efficiency, "efficiency")

    @cached_property
    def constancy(self) -> BootstrapTest | None:
        """The test that the slopes do not drift."""
        return self._test(self.results.test_constancy, "constancy")

    @cached_property
    def fits_by_dist(self) -> dict[str, Any]:
        """The "normal" and the "t" fit, or for one that cannot be made, its `DataError`."""
        # The tests of a t fit have a Gaussian fit already, but do not offer it as results.
        fits = {self.settings.dist: self.results}
        with _catch_warnings():
            for dist in {"normal", "t"} - set(fits):
                try:
                    fits[dist] = replace(self.settings, dist=dist).model(self._returns).fit()
                except DataError as error:
                    fits[dist] = error
        return fits

    def classical(self) -> pd.DataFrame | None:
        """The classical tests, if there are enough returns."""
        with _catch_warnings(), suppress(DataError):
            return classical_tests(self._returns, reps=self.settings.reps, rng=self.settings.seed)
        return None

    def band(self, method: str, i: int = 1) -> pd.DataFrame:
        """`beta_band` at the level of the tests, and where it needs replicates, on theirs."""
        alpha = self.settings.alpha
        return self.results.beta_band(i, method=method, alpha=alpha, **self._bootstrap)

    def periods(self, method: str) -> pd.DataFrame:
        """`efficiency_periods`, likewise."""
        alpha = self.settings.alpha
        return self.results.efficiency_periods(method=method, alpha=alpha, **self._bootstrap)

    def in_stretch(self) -> np.ndarray:
        """Whether each date lies in a stretch of the verdict."""
        labels = self.results.conditional_variance.index
        inside = np.zeros(len(labels), bool)
        for rows in stretch_rows(self.verdict.stretches, labels) if self.verdict else []:
            inside[rows] = True
        return inside

    def row(self, with_verdict: bool) -> dict[str, Any]:
        """This market's row in a comparison."""
        res = self.results
        beta = self.band("plugin")["estimate"]
        row = {
            "mean_beta": beta.mean(),
            "last_beta": beta.iloc[-1],
            "start": beta.index[0],
            "end": beta.index[-1],
            "nobs": res.nobs_effective,
            "llf": res.llf,
            "converged": res.converged,
            "params": dict(zip(res.model.param_names, np.asarray(res.params), strict=True)),
        }
        if self.efficiency:
            row["statistic"] = self.efficiency.statistic
            row["pvalue"] = self.efficiency.pvalue
            periods = self.periods("simultaneous")
            row["flagged_share"] = np.average(~periods["efficient"], weights=periods["nobs"])
        if with_verdict and self.verdict:
            stretches = self.verdict.stretches
            row["verdict_pvalue"] = self.verdict.pvalue
            row["changed"] = self.verdict.changed
            row["stretches"] = len(stretches)
            if len(stretches):
                row["stretches_start"] = stretches["start"].iloc[0]
                row["stretches_end"] = stretches["end"].iloc[-1]
        return row | {"warnings": " ".join(self.warnings)}

    def _test(self, run: Callable[..., BootstrapTest], name: str) -> BootstrapTest | None:
        if not self.settings.reps:
            return None
        test = run(**self._bootstrap, progress=self._progress)
        if test.failed > TOLERATED_FAILURES * test.reps:
            self.warnings.append(
                f"{test.failed} of {test.reps} refits for the test of {name} failed and are left "
                "out. The model may not suit these returns."
            )
        return test


def convergence_failure(retvals: dict[str, Any]) -> str | None:
    """Why a fit did not converge, in a sentence, if it did not."""
    # The rest of the message names arguments of fit(), which are out of reach from here.
    return None if retvals["converged"] else retvals["message"].split(". ")[0].rstrip(".") + "."


@contextmanager
def _catch_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield caught
