"""The covariance filter, on a rectangular factor. Start with `tape`, which sets the notation.

`updates` and `diffuse` are the steps on the factor, `means` those on the mean, and `recursion` the
loop over the periods, with `steady_state`. `passes` runs that loop from Python, in segments.
`indexing` names the places in the tape's arrays.
"""
