"""The right-hand side: a list of terms, one in each file."""
