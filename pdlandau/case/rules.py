"""From a case's inputs to its expansion."""

import contextlib
from collections.abc import Iterator

import numpy as np

from pdlandau.case.schema import Case
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.selection import Selector
from pdlandau.chaos.sparse import SparseExpansion, SparseRule, leja_points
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


def _tensor_expansion(case: Case) -> Expansion:
    bases = {}
    for name, law in case.uncertain.items():
        assert law.order is not None
        assert law.nodes
        with _within_precision(name):
            bases[name] = Basis(law.make_distribution(), law.order, law.nodes)
            if not bases[name].is_orthonormal():
                raise ArithmeticError
    return TensorExpansion(bases)


def _distributions(case: Case) -> dict[str, Distribution]:
    return {name: law.make_distribution() for name, law in case.uncertain.items()}


def _bounds(case: Case) -> list[int | None]:
    return [law.order for law in case.uncertain.values()]


def build_selector(case: Case) -> Selector:
    sequences = []
    for name, law in case.uncertain.items():
        with _within_precision(name):
            points = leja_points(law.make_distribution())
        sequences.append(points if law.order is None else points[: law.order + 1])
    chaos = case.chaos
    laws = _distributions(case)
    return Selector(laws, sequences, _bounds(case), chaos.tolerance, chaos.max_nodes)


def build_expansion(case: Case, rule: SparseRule | None = None) -> Expansion:
    """A sparse case has one node until its ``rule`` is chosen."""
    if not case.is_sparse:
        return _tensor_expansion(case)
    rule = rule or build_selector(case).centre()
    return SparseExpansion(_distributions(case), _bounds(case), rule)
