"""The Kullback-Leibler adaptive filters, which need no noise covariances.

`filter` has the public class and the divergence, and `recursions` the paper's equations.
"""
