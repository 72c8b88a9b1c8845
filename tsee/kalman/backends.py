"""The backends' names. This imports nothing, so that ``tsee --help`` need not load numba.

`linalg.dispatch` maps a name to its factorization, and `run.solve` runs it.
"""

# Whether an information backend's factors are lower triangular (LD), or else upper (UD).
INFORMATION_IS_LOWER = {"information-ud": False, "information-ld": True}

BACKENDS = ("ud", "svd", "cholesky", "conventional", *INFORMATION_IS_LOWER)


def check_backend(name: str) -> str:
    """Return the name if it is a backend's."""
    if name not in BACKENDS:
        raise ValueError(f"Unknown backend {name!r}. Choose one of: {', '.join(BACKENDS)}.")
    return name


def needs_reference(name: str) -> bool:
    """Whether a backend's accuracy can only be told from a reference solution; see `accuracy`."""
    return name == "conventional" or name in INFORMATION_IS_LOWER
