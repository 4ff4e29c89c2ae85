"""The physical numbers of a case at given values of the inputs, checked for their ranges."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats
from pdlandau.case.expression import Expression
from pdlandau.case.schema import Case, Member
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import FAMILIES
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError

# CODATA 2022.
_CHARGE, _ATOMIC_MASS, _PERMITTIVITY = 1.602176634e-19, 1.66053906892e-27, 8.8541878188e-12
_LARGEST = 1e60  # Keeps fourth powers and products of the parameters within double precision.


def build_expansion(case: Case) -> Expansion:
    bases = {}
    for name, each in case.uncertain.items():
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                basis = Basis(
                    FAMILIES[each.distribution](**each.parameters), each.order, each.nodes
                )
            usable = np.allclose(
                basis.projector @ basis.at_nodes, np.eye(each.order + 1), rtol=0, atol=1e-8
            )
        except (ArithmeticError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"uncertain.{name}: its rule of {each.nodes} nodes is beyond double precision. "
                "Lower the order, or make the distribution less extreme."
            )
        bases[name] = basis
    return Expansion(bases)


class Sites:
    """Values of the inputs at which expressions are evaluated, and how a message names them."""

    def __init__(self, names: list[str], points: Floats, describe: Callable[[int], str]) -> None:
        self.count, self._describe = len(points), describe
        self._inputs = dict(zip(names, points.T, strict=True))

    @classmethod
    def at_nodes(cls, expansion: Expansion) -> "Sites":
        return cls(expansion.names, expansion.nodes, expansion.describe_node)

    @classmethod
    def at_means(cls, expansion: Expansion) -> "Sites":
        """The one site that default sizes are taken at. It does not depend on the order."""
        means = np.array([[basis.distribution.mean for basis in expansion.bases]])
        return cls(expansion.names, means, lambda _: "the inputs' means")

    def require(
        self, key: str, expression: Expression, values: Floats, good: NDArray[np.bool_], remedy: str
    ) -> None:
        if good.all():
            return
        site = int(np.argmin(good))
        if expression.is_constant or not self._inputs:
            raise InputError(f"{key}: {values[site]:.6g} is out of range. It must be {remedy}.")
        raise InputError(
            f"{key}: {expression} is {values[site]:.6g} at {self._describe(site)}. It must be "
            f"{remedy} at every node: change the expression, or narrow the input's distribution."
        )

    def finite(self, key: str, expression: Expression) -> Floats:
        try:
            values = np.broadcast_to(expression(self._inputs), self.count).copy()
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
        self.require(
            key,
            expression,
            values,
            np.abs(values) < _LARGEST,
            f"a finite number of size below {_LARGEST:g}",
        )
        return values

    def positive(self, key: str, expression: Expression) -> Floats:
        values = self.finite(key, expression)
        self.require(key, expression, values, values > 0, "positive")
        self.require(key, expression, values, values > 1 / _LARGEST, f"above {1 / _LARGEST:g}")
        return values

    def between(self, key: str, expression: Expression, low: float, high: float) -> Floats:
        values = self.finite(key, expression)
        remedy = f"from {low:g} to {high:g}" if math.isfinite(high) else f"{low:g} or more"
        self.require(key, expression, values, (values >= low) & (values <= high), remedy)
        return values

    def per_axis(
        self, key: str, expressions: list[Expression], dimension: int, positive: bool = False
    ) -> Floats:
        """(sites, d) values from one expression, or from one an axis."""
        if len(expressions) not in (1, dimension):
            raise InputError(
                f"{key}: it has {len(expressions)} values in {dimension}V. Give one, or "
                f"{dimension}."
            )
        columns = [(self.positive if positive else self.finite)(key, each) for each in expressions]
        return np.broadcast_to(np.column_stack(columns), (self.count, dimension)).copy()


def mass_unit(case: Case) -> float:
    """What turns the case's masses into those for which m v² is a temperature.

    A plasma is solved with masses in eV/(m/s)². The solver has no scale of its own, so
    velocities, densities and times then stay in SI.
    """
    return _ATOMIC_MASS / _CHARGE if case.plasma else 1.0


def masses(case: Case, member: Member, sites: Sites) -> Floats:
    return sites.positive(f"{member.prefix}mass", member.mass) * mass_unit(case)


@dataclass(frozen=True)
class Parameters:
    """By site, and then by species."""

    gamma: Floats
    strengths: Floats
    masses: Floats
    densities: Floats
    epsilons: Floats


def _collision(case: Case, sites: Sites, dimension: int) -> tuple[Floats, Floats]:
    if case.plasma:
        charges = np.column_stack(
            [sites.finite(f"{m.prefix}charge", m.charge) for m in case.members if m.charge]
        )
        unit = (
            sites.positive("plasma.coulomb_log", case.plasma.coulomb_log)
            * _CHARGE**2
            / (8 * math.pi * _PERMITTIVITY**2)
        )
        return np.full(sites.count, -3.0), np.einsum("l,la,lb->lab", unit, charges**2, charges**2)
    assert case.collision
    key = "collision.strength"
    rows = [
        [sites.between(key, each, 0, math.inf) for each in row] for row in case.collision.strength
    ]
    strengths = np.moveaxis(np.array(rows), 2, 0)
    uneven = ~np.isclose(strengths, strengths.swapaxes(1, 2), rtol=1e-12, atol=0)
    if uneven.any():
        site, a, b = np.argwhere(uneven)[0]
        raise InputError(
            f"{key}: the matrix is not symmetric: entry [{a}][{b}] is "
            f"{strengths[site, a, b]:.12g} and entry [{b}][{a}] is {strengths[site, b, a]:.12g}. "
            "Make them equal, or momentum is not conserved."
        )
    return sites.between("collision.gamma", case.collision.gamma, -dimension - 1, 1), strengths


def evaluate_parameters(case: Case, sites: Sites) -> Parameters:
    """The parameters of a resolved case, in which every default has been filled in."""
    columns = []
    for member in case.members:
        assert member.initial.density
        assert member.mesh.epsilon
        density = sites.positive(f"{member.prefix}initial.density", member.initial.density)
        columns.append(
            (
                masses(case, member, sites),
                density,
                sites.positive(member.scheme_key("epsilon"), member.mesh.epsilon),
            )
        )
    return Parameters(
        *_collision(case, sites, dimension_of(case)), *np.transpose(columns, (1, 2, 0))
    )


def dimension_of(case: Case) -> int:
    """Of a resolved case."""
    dimension = case.members[0].particles.dimension
    assert dimension
    return dimension
