"""The series in a table."""
