"""What stands for a user's own term, datum or law when a run is opened without their script."""

from typing import Any, NoReturn

from pdlandau.case.source import FUSION
from pdlandau.chaos.law import Law
from pdlandau.chaos.laws import LAWS
from pdlandau.errors import InputError
from pdlandau.initial.data import KINDS
from pdlandau.initial.datum import Datum
from pdlandau.keys.table import StandIn
from pdlandau.terms import TERMS
from pdlandau.terms.term import TermKeys


def _refuse(name: str) -> NoReturn:
    raise InputError(f"'{name}' is no part of pdlandau. Import the script that defines it.")


class AbsentTerm(StandIn, TermKeys):
    def build(self, key: str, setup: object) -> NoReturn:
        _refuse(key)


class AbsentDatum(StandIn, Datum):
    @property
    def can_be_maxwellian(self) -> bool:
        return True  # That was checked when the run began.

    def populate(self, request: object) -> NoReturn:
        _refuse(self.kind)


class AbsentLaw(StandIn, Law):
    def make_distribution(self) -> NoReturn:
        _refuse(self.distribution)


def with_stand_ins(stored: dict[str, Any]) -> dict[str, Any]:
    """Put them into a stored case's table, and return it."""
    for name, keys in stored.get("terms", {}).items():
        if name not in TERMS:
            stored["terms"][name] = AbsentTerm.model_validate(keys)
    for name, keys in stored.get("uncertain", {}).items():
        if keys["distribution"] not in LAWS:
            stored["uncertain"][name] = AbsentLaw.model_validate(keys)
    for owner in (stored, *stored.get("species", {}).values()):
        if "initial" in owner and owner["initial"]["kind"] not in KINDS:
            owner["initial"] = AbsentDatum.model_validate(owner["initial"])
        sources = owner.get("source", [])
        for source in sources if isinstance(sources, list) else [sources]:
            if source["kind"] not in (*KINDS, FUSION):
                source["datum"] = AbsentDatum.model_validate(source)
    return stored
