"""Compiled linear algebra on small matrices. Start with `factorization`, which is the contract.

`mwgs`, `householder`, `svd` and `ldl` implement it, `dispatch` chooses among them, and
`triangularization` and `derivatives` build on it. `rows`, `dense` and `sparse` are the products.
"""
