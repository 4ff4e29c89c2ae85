"""From a case's inputs to its expansion."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.selection import Selector
from pdlandau.chaos.sparse import SparseExpansion, SparseRule, leja_points
from pdlandau.chaos.stored_laws import LAW_PARTS, law_arrays, law_dataset
from pdlandau.chaos.tensor import TensorExpansion
from pdlandau.errors import InputError


@contextlib.contextmanager
def _within_precision(name: str) -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, ValueError):
        raise InputError(
            f"uncertain.{name}: its rule is beyond double precision. Lower the order, or make the "
            "distribution less extreme."
        ) from None


def _tensor_expansion(case: Case, stored: Mapping[str, Distribution]) -> Expansion:
    bases = {}
    for name, law in case.uncertain.items():
        assert law.order is not None
        assert law.nodes
        with _within_precision(name):
            bases[name] = Basis(stored.get(name) or law.make_distribution(), law.order, law.nodes)
            if not bases[name].is_orthonormal():
                raise ArithmeticError
    return TensorExpansion(bases)


def _distributions(case: Case, stored: Mapping[str, Distribution]) -> dict[str, Distribution]:
    return {
        name: stored.get(name) or law.make_distribution() for name, law in case.uncertain.items()
    }


def _bounds(case: Case) -> list[int | None]:
    return [law.order for law in case.uncertain.values()]


def build_selector(case: Case) -> Selector:
    sequences = []
    for name, law in case.uncertain.items():
        with _within_precision(name):
            points = leja_points(law.make_distribution())
        sequences.append(points if law.order is None else points[: law.order + 1])
    chaos = case.chaos
    laws = _distributions(case, {})
    return Selector(laws, sequences, _bounds(case), chaos.tolerance, chaos.max_nodes)


def build_expansion(
    case: Case, rule: SparseRule | None = None, stored: Mapping[str, Distribution] | None = None
) -> Expansion:
    """A sparse case has one node until its ``rule`` is chosen. ``stored`` laws replace its own."""
    if not case.is_sparse:
        return _tensor_expansion(case, stored or {})
    rule = rule or build_selector(case).centre()
    return SparseExpansion(_distributions(case, stored or {}), _bounds(case), rule)


def own_law_arrays(case: Case, expansion: Expansion) -> dict[str, Floats]:
    """What a file keeps of the laws that a user's script defines."""
    arrays: dict[str, Floats] = {}
    for number, (law, basis) in enumerate(
        zip(case.uncertain.values(), expansion.bases, strict=True)
    ):
        if not type(law).__module__.startswith("pdlandau."):
            names = (law_dataset(number, part) for part in LAW_PARTS)
            arrays |= dict(zip(names, law_arrays(basis), strict=True))
    return arrays
