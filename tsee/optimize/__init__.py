"""Maximising a criterion and measuring its curvature, for any model.

objective     a criterion as optimisers see it, over unconstrained parameters
optimize      the default fit, and statsmodels' optimisers
climb         the quasi-Newton climb that finishes both
scoring       many climbs at once inside linear constraints, by Fisher scoring
differences   derivatives of transforms, and Hessians from an exact gradient
covariance    the covariance of estimates
"""
