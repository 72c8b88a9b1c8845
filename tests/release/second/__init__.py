"""The second release: commit 1c4afc2, which also calls itself 0.1.0."""
