"""The bridge between statsmodels' state-space classes and the engine in `tsee.kalman`.

Start at `model.py`. Its model holds a `FactoredRepresentation` (`representation.py`), which reads
the `matrices`, evaluates the `likelihood`, and builds the `results` and the `simulation`. `dates`
reads the data and keeps their calendar, and `stock` adapts statsmodels' own model classes.

Users subclass the models and their results, and may choose any name that statsmodels leaves free.
So a helper is a function, not a method, and what must be an attribute begins with ``_tsee_``.
"""
