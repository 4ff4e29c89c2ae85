"""A table of keys, and a table whose keys depend on a choice made in it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ConfigDict, PlainSerializer, model_validator

from pdlandau.keys.expression import Expression
from pdlandau.keys.text import suggest
from pdlandau.keys.values import pick, shown


class KeyFault(ValueError):  # noqa: N818 (pydantic wraps it)
    """A fault of one key below the table that found it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _plain_name(key: object) -> str:
    return str(key).strip().lower()


class Table(BaseModel):
    """A TOML table whose keys may be in any letter case."""

    model_config = ConfigDict(arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError(
                f"{shown(given)} is not a table. Give it keys: {', '.join(cls.model_fields)}."
            )
        table = {}
        for key, value in given.items():
            name = _plain_name(key)
            if name not in cls.model_fields and not issubclass(cls, StandIn):
                raise KeyFault(str(key), f"unknown key. {suggest(name, cls.model_fields)}")
            if name in table:
                raise KeyFault(name, "it is given twice, in different letter case. Remove one.")
            table[name] = value
        return {name: value for name, value in table.items() if value is not None}

    def expressions(self, prefix: str = "") -> Iterator[tuple[str, Expression]]:
        """All that it holds, at any depth, each with its dotted key."""
        for name, value in vars(self).items():
            yield from _expressions(prefix + name, value)

    def anchor_paths(self, folder: Path) -> None:
        """Make the key ``path`` absolute, where there is one, by starting it from ``folder``."""
        if path := vars(self).get("path"):
            vars(self)["path"] = os.path.abspath(folder / os.path.expanduser(path))


def _expressions(key: str, value: Any) -> Iterator[tuple[str, Expression]]:
    if isinstance(value, Expression):
        yield key, value
    elif isinstance(value, Table):
        yield from value.expressions(f"{key}.")
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _expressions(f"{key}.{name}", each)
    elif isinstance(value, list):
        for place, each in enumerate(value):
            yield from _expressions(f"{key}[{place}]" if isinstance(each, Table) else key, each)


class StandIn(Table):
    """A stored table whose class only a user's script defines. It keeps its keys unread."""

    model_config = ConfigDict(extra="allow")


Chosen = TypeVar("Chosen", bound=Table)

AS_ITS_OWN_TABLE = PlainSerializer(lambda table: table.model_dump(exclude_none=True))
"""Writes the keys of a chosen table, and not only those of its declared base."""


def chosen_table(given: Any, selector: str, choices: Mapping[str, type[Chosen]]) -> Chosen:
    """Read a table as the one of ``choices`` that its key ``selector`` names."""
    if isinstance(given, StandIn):
        return cast(Chosen, given)
    if not isinstance(given, Mapping):
        raise ValueError(f"{shown(given)} is not a table. Give it a {selector}, and its keys.")
    spellings = {_plain_name(key): key for key, value in given.items() if value is not None}
    if selector not in spellings:
        raise KeyFault(selector, f"this key is missing. Give one of: {', '.join(choices)}.")
    try:
        choice = pick(given[spellings[selector]], tuple(choices))
    except ValueError as error:
        raise KeyFault(selector, str(error)) from None

    fields = choices[choice].model_fields
    for name in spellings:
        if name not in fields and any(name in other.model_fields for other in choices.values()):
            own = ", ".join(key for key in fields if key != selector)
            raise KeyFault(name, f"'{choice}' has no such key. Its keys are: {own}.")
    if spellings.keys() <= fields.keys():  # A misspelt key is the better thing to report.
        for name, field in fields.items():
            if field.is_required() and name not in spellings:
                raise KeyFault(name, f"this key is missing, and '{choice}' needs it. Add it.")
    table = {key: value for key, value in given.items() if value is not None}
    return choices[choice].model_validate(table | {spellings[selector]: choice})
