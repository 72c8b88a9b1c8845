"""Maximising a criterion and measuring its curvature, for any model. Start at `maximize`.

maximize      the default fit, and statsmodels' optimisers
bfgs          the quasi-Newton iteration that finishes both
objective     a criterion as optimisers see it, over unconstrained parameters
differences   finite differences of parameter transforms, and of an exact gradient
covariance    the covariance of estimates
"""
