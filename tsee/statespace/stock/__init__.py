"""`tsee.factored` (`factory.py`), and adapters for classes that use statsmodels' own filter."""
