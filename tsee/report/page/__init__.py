"""The words, tables and HTML of a report."""
