"""The figures of a TEE."""
