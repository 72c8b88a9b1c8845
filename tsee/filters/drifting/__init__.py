"""The UD filter for a regression whose coefficients drift and whose variance follows a GARCH.

This is the general filter's special case of one series and an identity transition. There the two
orthogonalisations reduce to Bierman's update and to rank-one updates, and the whole filter fits in
the processor's registers.
"""
