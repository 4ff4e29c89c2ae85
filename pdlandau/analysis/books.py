"""An open plasma's books: what each term brings in, and whether those sums have come to rest."""

import functools

import numpy as np

from pdlandau.analysis.quantities import in_watts
from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.case.source import FUSION
from pdlandau.collision.scheme import FIXED
from pdlandau.errors import InputError

_PARTICLE_ACCOUNTS = ("source", FUSION, "particle_loss_time")


def _recorded(records: Records, name: str) -> Floats:
    if name not in records.history:
        raise InputError("balance: it needs a run that began in format 3. Run the case again.")
    return records[name]


def _power(column: int, records: Records) -> Floats:
    return in_watts(records, records.summed(_recorded(records, "account_powers")[..., column]))


def _particles(column: int, records: Records) -> Floats:
    return records.summed(records["account_particles"][..., column])


def _collisions(records: Records) -> Floats:
    return in_watts(records, records.summed(_recorded(records, "power")))


def _baths(are_baths: list[bool], records: Records) -> Floats:
    """All that a bath receives leaves the plasma."""
    received = _recorded(records, "power")
    if "account_powers" in records.history:
        received = received + records["account_powers"].sum(axis=3)
    return in_watts(records, -received[:, :, are_baths].sum(axis=2))


def book_entries(case: Case, kind: str) -> dict[str, FromHistory]:
    """``kind`` is "power", "power of a species" or "particles"."""
    accounts = list(enumerate(case.accounts))
    if kind == "particles":
        return {
            name: FromHistory("m⁻³ s⁻¹", functools.partial(_particles, column), is_rate=True)
            for column, name in accounts
            if name in _PARTICLE_ACCOUNTS
        }
    entries = {name: functools.partial(_power, column) for column, name in accounts}
    are_baths = [member.model == FIXED for member in case.members]
    if kind != "power":
        entries["collisions"] = functools.partial(_collisions)
    elif np.any(are_baths):
        entries["baths"] = functools.partial(_baths, are_baths)
    return {name: FromHistory("W/m³", values, is_rate=True) for name, values in entries.items()}
