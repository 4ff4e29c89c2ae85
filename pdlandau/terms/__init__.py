"""The right-hand side: a list of terms, one in each file. See docs/extending.md."""

from pdlandau.terms.term import TermKeys

TERMS: dict[str, type[TermKeys]] = {}
"""The terms that a case may ask for, as ``[terms.NAME]``."""
