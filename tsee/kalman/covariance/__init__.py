"""The covariance filter."""
