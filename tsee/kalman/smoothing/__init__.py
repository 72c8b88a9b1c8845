"""The smoother, which retraces the filter's tape. Start with `recursion`, for the means.

`means` runs that, also for draws and weights, with `diffuse` for an ill-conditioned start.
`covariances` has the smoothed covariances, as square roots.
"""
