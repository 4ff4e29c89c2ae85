"""From a file, a dict or text to a checked case, and back to text."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from pdlandau.case.schema import STORED, Case
from pdlandau.case.stand_ins import with_stand_ins
from pdlandau.chaos.laws.normal import Lognormal
from pdlandau.errors import InputError
from pdlandau.keys.expression import Expression
from pdlandau.keys.table import KeyFault
from pdlandau.keys.text import match_name, read_text
from pdlandau.keys.values import shown

MOST_CASE_BYTES = 2**20
CaseSource = str | os.PathLike[str] | Mapping[str, Any]
Settings = Sequence[str] | Mapping[str, Any]
"""KEY=VALUE texts, or values by their dotted keys."""

_TEXT_KEYS = ("title", "path", ".particle", "initial.species")  # They hold no expression.
_SOURCE_TEXTS = re.compile(r".*\.source(\[\d+])?\.(species|of\[\d])")
_EXPECTED = {
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "string_type": "text in quotes",
}


def _message(error: ValidationError) -> str:
    fault = error.errors(include_url=False)[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, KeyFault):
        key += f".{cause.key}"
    elif fault["type"] == "missing":
        cause = "this key is missing. Add it."
    elif cause is None:
        expected = _EXPECTED.get(fault["type"], "another type")
        cause = f"{shown(fault['input'])} has the wrong type. Give {expected}."
    return f"{key.lstrip('.') or 'case'}: {cause}"


def validate(table: Mapping[str, Any], context: str | None = None) -> Case:
    try:
        return Case.model_validate(table, context=context)
    except ValidationError as error:
        raise InputError(_message(error)) from None


def _faulty_line(text: str, error: Exception) -> str:
    """Words that quote the line which the parser's error names, if it names one."""
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    return f" in {shown(line.strip())}"


def _parse_toml(text: str, origin: object) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = _faulty_line(text, error)
        raise InputError(
            f"{origin}: not valid TOML: {error}{line}. Write key = value, with text and "
            "expressions in straight quotes, and a point in decimals."
        ) from None


def _slot(container: Any, name: str, origin: str) -> Any:
    """The dict key or the list index that one part of a dotted key stands for."""
    if isinstance(container, dict):
        return match_name(name, container) or name
    if isinstance(container, list) and name.isdecimal() and int(name) < len(container):
        return int(name)
    raise InputError(f"{origin}: there is no table or list entry '{name}' here. Check the key.")


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        raise InputError(
            f"--set {setting}: this is not KEY=VALUE. Write it as in --set collision.gamma=-2."
        )
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        value = text  # The shell has usually removed the quotes.
    return key, value


def _apply_setting(table: dict[str, Any], key: str, value: Any, option: str) -> None:
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)  # a[0].b is a.0.b
    *parents, last = dotted.split(".")
    container: Any = table
    for name in parents:
        slot = _slot(container, name, f"{option} {key}")
        if isinstance(container, dict):
            container[slot] = {} if container.get(slot) is None else container[slot]
        container = container[slot]
    container[_slot(container, last, f"{option} {key}")] = value
    if key.lower() == "time.end" and isinstance(value, int | float):
        _drop_times_after(table, value)


def _entry(table: Any, name: str) -> Any:
    """What an unchecked table has under a name in any letter case; else None."""
    if isinstance(table, dict) and (key := match_name(name, table)):
        return table[key]
    return None


def _drop_times_after(table: dict[str, Any], end: float) -> None:
    """Shortening a run from the command line leaves out the snapshots that it no longer reaches."""
    output = _entry(table, "output")
    times = _entry(output, "times")
    if isinstance(times, list):
        times[:] = [time for time in times if not (isinstance(time, int | float) and time > end)]


def read_case(source: CaseSource, settings: Settings = ()) -> Case:
    """A checked case, with KEY=VALUE settings applied and with absolute paths."""
    if isinstance(source, Mapping):
        table = copy.deepcopy(dict(source))
        folder = Path()
    elif isinstance(source, str | os.PathLike):
        text = read_text(Path(source), MOST_CASE_BYTES)
        table = _parse_toml(text, source)
        folder = Path(source).parent
    else:
        raise InputError(
            f"case: {shown(source)} is no case. Give the path of a TOML file, or a dict like one."
        )
    pairs = settings.items() if isinstance(settings, Mapping) else map(_parse_setting, settings)
    option = "set" if isinstance(settings, Mapping) else "--set"
    for key, value in pairs:
        _apply_setting(table, str(key), copy.deepcopy(value), option)
    case = validate(table)
    for member in case.members:
        for datum in member.data.values():
            datum.anchor_paths(folder)
    used = {name for _, each in case.expressions() for name in case.clock.names_in(each)}
    for name, signal in case.signals.items():
        try:
            signal.load(folder)
            if name in used:
                signal.require_span(case.time.end)
        except InputError as error:
            raise InputError(f"signals.{name}: {error}") from None
    for name, law in case.uncertain.items():
        try:
            law.load(folder)
        except KeyFault as fault:
            raise InputError(f"uncertain.{name}.{fault.key}: {fault}") from None
    return case


def as_table(case: Case) -> dict[str, Any]:
    return {key: value for key, value in case.model_dump(exclude_none=True).items() if value != {}}


def to_toml(case: Case) -> str:
    return tomli_w.dumps(as_table(case))


def from_toml(text: str) -> Case:
    """A stored run's case."""
    case = validate(with_stand_ins(_parse_toml(text, "the stored case")), STORED)
    case.scheme.score_degree = case.scheme.score_degree or 1  # Release 0.2.0 had no other.
    if case.plasma:
        case.plasma.screening = case.plasma.screening or "static"  # Likewise.
    for law in case.uncertain.values():
        if isinstance(law, Lognormal) and "variable" not in law.model_fields_set:
            law.variable = "plain"  # Release 0.1.0 had no other, and so no such key.
    return case


def _meaning(text: str) -> float | str:
    """An expression's value if it is fixed; else its text, whatever its spacing and letter case."""
    expression = Expression(text)
    if expression.is_constant:
        return float(expression({}))
    return "".join(text.lower().split())


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Each dotted key below ``key``, with what its value means."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _leaves(each, f"{key}.{name.lower()}".lstrip("."))
        if key in ("uncertain", "species"):  # Their order fixes the layout of the stored arrays.
            yield key, [name.lower() for name in value]
    elif isinstance(value, list):
        for index, each in enumerate(value):
            yield from _leaves(each, f"{key}[{index}]")
    elif _SOURCE_TEXTS.fullmatch(key):
        yield key, value
    elif isinstance(value, str) and not (key.endswith(_TEXT_KEYS) or value.startswith("<")):
        yield key, _meaning(value)
    else:
        yield key, value


def differences(old: Case, new: Case) -> Iterator[tuple[str, Any, Any]]:
    """The keys whose meaning differs, with both values. None stands for a key that is absent."""
    before = dict(_leaves(as_table(old), ""))
    after = dict(_leaves(as_table(new), ""))
    for key in before | after:
        if before.get(key) != after.get(key):
            yield key, before.get(key), after.get(key)
