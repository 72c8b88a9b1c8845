"""`tsee.factored` (`factory.py`), and adapters for classes that reach into statsmodels' filter."""
