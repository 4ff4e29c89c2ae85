"""The keys that give a datum its flow: a mean velocity, or a beam's energy and direction."""

from typing import Self

import numpy as np
from pydantic import model_validator

from pdlandau.errors import InputError
from pdlandau.initial.components import AT_REST
from pdlandau.initial.datum import Request
from pdlandau.keys.expression import Expression, is_zero
from pdlandau.keys.table import KeyFault, Table
from pdlandau.keys.values import PerAxis, Value
from pdlandau.plasma.constants import MASS_UNIT


class Drifting(Table):
    mean: PerAxis | None = None
    energy: Value | None = None  # m|u|²/2 of the flow u, without the thermal energy.
    direction: PerAxis | None = None

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        if self.mean and (self.energy or self.direction):
            raise KeyFault("mean", "energy and direction take its place. Give one or the other.")
        if self.energy and not self.direction:
            raise KeyFault("direction", "this key is missing. Give the beam's, as [0, 0, 1].")
        if self.direction and not self.energy:
            raise KeyFault("energy", "this key is missing. Give the beam's, in eV.")
        return self

    @property
    def is_even(self) -> bool:
        return is_zero([self.energy] if self.energy else self.mean or AT_REST)

    def _check_beam(self, key: str, request: Request) -> None:
        assert self.energy
        assert self.direction
        sites = request.sites
        request.refuse_joules(f"{key}.energy", sites.not_negative(f"{key}.energy", self.energy))
        axes = np.array([sites.finite(f"{key}.direction", each) for each in self.direction])
        if len(axes) != request.dimension or not axes.any(axis=0).all():
            raise InputError(
                f"{key}.direction: it is no direction in {request.dimension}V. Give "
                f"{request.dimension} values that are not all 0."
            )

    def flow(self, key: str, request: Request) -> list[Expression]:
        """The mean velocity. It is written out, since the default ε of fixed blobs follows it."""
        if not (self.energy and self.direction):
            return self.mean or AT_REST
        self._check_beam(key, request)
        unit = MASS_UNIT if request.is_plasma else 1.0
        square = " + ".join(f"({each.source})**2" for each in self.direction)
        speed = f"sqrt(2*({self.energy.source})/({unit!r}*({request.mass.source})*({square})))"
        try:
            return [Expression(f"{speed}*({each.source})") for each in self.direction]
        except ValueError:
            raise InputError(f"{key}.energy: the expressions are too long. Give a mean.") from None
