"""A report's page: `html` fills the templates with the `wording` and `tables` of a record."""
