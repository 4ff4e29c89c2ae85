"""The right-hand side: a list of terms, one in each file. See docs/extending.md."""

from collections.abc import Callable

from pdlandau.terms import collisions, electric_field, maxwellians
from pdlandau.terms.term import Setup, Term, TermKeys

STANDARD_TERMS: list[Callable[[Setup], Term | None]] = [
    collisions.build,
    maxwellians.build,
    electric_field.build,
]
"""Those that the plasma itself calls for. Each gives None where it has nothing to do."""

TERMS: dict[str, type[TermKeys]] = {}
"""Those that a case asks for, as ``[terms.NAME]``."""
