"""statsmodels' `DynamicFactorMQ`: its EM algorithm on a tsee backend, and a finish by the score."""

from typing import Any

from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from tsee.statespace.arguments import Call


class Nowcasting(DynamicFactorMQ):
    """`fit` takes one more option, `finish`."""

    def _em_expectation_step(self, params0: Any, init: Any = None) -> Any:
        self.update(params0)
        own = self.ssm.initialization
        self.ssm.initialization = own if init is None else init
        try:
            return self.ssm.smooth()
        finally:
            self.ssm.initialization = own

    def fit_em(self, *args: Any, finish: bool = False, **kwargs: Any) -> Any:
        """Fit by the EM algorithm; see `DynamicFactorMQ.fit_em`.

        Parameters
        ----------
        finish : bool
            Climb on from EM's estimates with the exact score, to the maximum of the likelihood
            under the model's own start. EM slows down long before it, and cannot move the loadings
            at all unless the series have noise of their own in `obs_cov`.
        """
        if not finish:
            return super().fit_em(*args, **kwargs)
        call = Call(DynamicFactorMQ, "fit_em", args, kwargs)
        wanted = {name: call[name] for name in ("cov_kwds", "return_params")}
        call["return_params"] = True
        start = call.to(super().fit_em)
        return super().fit(
            start, method=None, maxiter=2000, cov_type=call["cov_type"] or "none", **wanted
        )
