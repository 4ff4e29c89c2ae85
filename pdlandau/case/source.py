"""The keys of a source: a datum of unit density, the rate of its births, and when it is on."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NoReturn, Self

from pydantic import PlainSerializer, PlainValidator, TypeAdapter, model_validator

from pdlandau.errors import InputError
from pdlandau.initial.data import KINDS
from pdlandau.initial.datum import Datum
from pdlandau.keys.expression import Expression
from pdlandau.keys.table import AS_ITS_OWN_TABLE, KeyFault, Table, chosen_table
from pdlandau.keys.text import suggest
from pdlandau.keys.values import Value, is_list, shown

FUSION = "fusion"
_OWN_KEYS = ("rate", "start", "stop")
_ALIKE = 0.75  # A key this near one of those is taken to be misspelt.


class Fusion(Datum):
    """The product of the two species in ``of``, at the rate that the plasma has at each time."""

    of: list[str]

    @model_validator(mode="after")
    def _two_fuels(self) -> Self:
        if len(self.of) != 2:
            raise KeyFault("of", 'a reaction has two fuels. Name their species, as ["D", "T"].')
        return self

    @property
    def is_even(self) -> bool:
        return True

    def populate(self, request: object) -> NoReturn:
        raise InputError("a fusion source is placed as the shell of its reaction.")


class Source(Table):
    datum: Annotated[Datum, PlainValidator(lambda datum: datum), AS_ITS_OWN_TABLE]
    rate: Value | None = None
    start: Value | None = None
    stop: Value | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """The datum's keys stand beside its own."""
        if not isinstance(given, Mapping):
            raise ValueError(f"{shown(given)} is not a table. Give it a kind, a rate and its keys.")
        own = {
            key: each for key, each in given.items() if str(key).lower() in (*_OWN_KEYS, "datum")
        }
        rest = {key: each for key, each in given.items() if key not in own}
        kinds = KINDS | {FUSION: Fusion}
        known = {key for kind in kinds.values() for key in kind.model_fields}
        for key in map(str, rest):
            if key.lower() not in known and difflib.get_close_matches(key, _OWN_KEYS, 1, _ALIKE):
                raise KeyFault(key, f"unknown key. {suggest(key, _OWN_KEYS)}")
        table = {key.lower(): each for key, each in own.items() if each is not None}
        if not isinstance(table.get("datum"), Datum):
            table["datum"] = chosen_table(rest, "kind", kinds)
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.datum.density is not None:
            raise KeyFault("density", "a source has a rate in its place. Give that, in m⁻³ s⁻¹.")
        if isinstance(self.datum, Fusion) and self.rate is not None:
            raise KeyFault("rate", "the plasma's reactivity sets the rate of fusion. Remove it.")
        if not isinstance(self.datum, Fusion) and self.rate is None:
            raise KeyFault("rate", "this key is missing. Give the births in m⁻³ s⁻¹.")
        return self

    def expressions(self, prefix: str = "") -> Iterator[tuple[str, Expression]]:
        for key, expression in super().expressions():
            yield prefix + key.removeprefix("datum."), expression

    def as_table(self) -> dict[str, Any]:
        keys = self.model_dump(exclude_none=True)
        return dict(keys.pop("datum")) | keys


def _read(given: Any) -> Source | list[Source]:
    return TypeAdapter(list[Source] if is_list(given) else Source).validate_python(given)


def _write(sources: Source | list[Source]) -> Any:
    if isinstance(sources, Source):
        return sources.as_table()
    return [each.as_table() for each in sources]


Sources = Annotated[Any, PlainValidator(_read), PlainSerializer(_write)]
"""One Source, or a list of them."""
