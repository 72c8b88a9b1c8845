"""Reports on one market or on many: a page, with its tables, figures and ``result.json``."""
