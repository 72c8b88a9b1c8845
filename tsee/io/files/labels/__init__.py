"""What a column label means. Start with `vocabulary.meaning`; `glossary` translates for it."""
