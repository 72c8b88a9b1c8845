"""The exact score: forward sensitivities and the reverse sweep."""
