"""The start of the Bobylev–Krook–Wu solution: f ∝ |v|² exp(−(d + 2) m|v|²/2dT)."""

from typing import Self

from pydantic import model_validator

from pdlandau.initial.components import AT_REST, populate_profile
from pdlandau.initial.datum import Datum, Population, Request
from pdlandau.initial.placement.shapes import ChiProfile
from pdlandau.keys.table import KeyFault
from pdlandau.keys.values import PerAxis


class Bkw(Datum):
    temperature: PerAxis

    @model_validator(mode="after")
    def _isotropic(self) -> Self:
        if len(self.temperature) != 1:
            raise KeyFault("temperature", "the BKW solution is isotropic. Give one temperature.")
        return self

    @property
    def is_even(self) -> bool:
        return True

    def populate(self, request: Request) -> Population:
        return populate_profile(ChiProfile(hollow=2), self.temperature, AT_REST, request)
