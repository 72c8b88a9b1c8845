from tsee.kalman.small_models import StatsmodelsArrays as Given, small_model_loglike as plain_loglike  # HANDOVER  # noqa  # fmt: skip
