"""Particles that a Python program holds. The case does not store them: the first snapshot does."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.data.file import population_of
from pdlandau.initial.datum import Datum, Population, Request, Size
from pdlandau.initial.files.content import ParticleFile
from pdlandau.initial.files.reading import checked_particles


def _real_array(given: Any) -> Floats:
    if hasattr(given, "unit") or hasattr(given, "magnitude"):
        raise ValueError("it carries a unit. Give plain numbers in the case's units.")
    if np.ma.is_masked(given):
        raise ValueError("some of its values are masked. Remove those particles.")
    array = np.asarray(given)
    if array.dtype.kind not in "fiu":
        raise ValueError("it is not an array of real numbers. Give one of floats.")
    return array.astype(float)


_Array = Annotated[Any, PlainValidator(_real_array), Field(exclude=True)]


class Arrays(Datum):
    velocities: _Array = None
    weights: _Array = None
    _content: ParticleFile | None = None

    @property
    def can_be_placed_again(self) -> bool:
        return False

    def given_size(self, key: str, dimension: int | None) -> Size:
        if self.velocities is None:
            raise InputError(
                f"{key}.velocities: this key is missing. Give an (N, d) array, in pdlandau.run."
            )
        self._content = checked_particles(key, self.velocities, self.weights, dimension)
        return Size(*self._content.velocities.shape)

    def populate(self, request: Request) -> Population:
        assert self._content
        return population_of(self._content, request)
