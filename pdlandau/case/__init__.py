"""The case file: reading it, its schema, its expressions and its error messages."""
