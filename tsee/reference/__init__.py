"""The papers' own algorithms, in plain NumPy and SciPy. They share no arithmetic with the engine.

Start with `system`, which has the notation, and then read a filter with its paper open:
`conventional`, `ud`, `svd`, `cholesky` or `information`. `mwgs` has their orthogonalization.
`linear_form` and `tee_form` read a model, `filtering` runs over it and `fitting` estimates.
These files are for reading; only `filter` and `fit` are public.
"""

from tsee.reference.filtering import filter
from tsee.reference.fitting import fit

__all__ = ["filter", "fit"]
