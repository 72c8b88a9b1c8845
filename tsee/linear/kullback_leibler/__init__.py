"""The Kullback-Leibler adaptive filters."""
