"""The kinds of value that a case key can take, each with its own plain error message."""

import math
import numbers
import os
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator

from pdlandau.keys.expression import Expression
from pdlandau.keys.text import suggest

_MOST_SHOWN = 60  # Characters of a value in a message, so that its remedy stays in sight.


def shown(value: Any) -> str:
    text = repr(value)
    if len(text) <= _MOST_SHOWN:
        return text
    return text[: _MOST_SHOWN - len("...")] + "..."


def _real(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(
            f"{shown(value)} is not a number. Give a number, or an expression in quotes."
        )
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not finite. Give a finite number.")
    return value


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    return Expression(value if isinstance(value, str) else _finite(_real(value)))


def _bound(value: Any) -> float:
    """A fixed number, which may be infinite but not NaN."""
    if isinstance(value, str):
        expression = Expression(value)
        if not expression.is_constant:
            raise ValueError(
                f"{shown(value)} is not a fixed number. Give one that does not depend on an input."
            )
        value = float(expression({}))
    number = _real(value)
    return number if math.isinf(number) else _finite(number)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{shown(value)} is neither true nor false. Give one, without quotes.")
    return bool(value)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _per_axis(value: Any) -> list[Expression]:
    return [as_expression(each) for each in (value if is_list(value) else [value])]


def _matrix(value: Any) -> list[list[Expression]]:
    if not is_list(value):
        return [[as_expression(value)]]
    if not all(is_list(row) and len(row) == len(value) for row in value):
        raise ValueError(
            "this is not a square matrix. Give one number, or a row for each species, as [[a, "
            "b], [b, c]]."
        )
    return [_per_axis(row) for row in value]


def _sources(values: list[Expression]) -> Any:
    return values[0].source if len(values) == 1 else [each.source for each in values]


def _matrix_sources(rows: list[list[Expression]]) -> Any:
    return _sources(rows[0]) if len(rows) == 1 else [_sources(row) for row in rows]


def _requiring(condition: Callable[[float], bool], wanted: str) -> AfterValidator:
    def check(value: float) -> float:
        if not condition(value):
            raise ValueError(f"{value:g} is out of range. Give {wanted}.")
        return value

    return AfterValidator(check)


def whole(least: int, most: int) -> PlainValidator:
    def check(value: Any) -> int:
        if isinstance(value, str) and value.strip().isdecimal():
            value = int(value)
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_real and value % 1 == 0):
            raise ValueError(
                f"{shown(value)} is not a whole number. Give one from {least} to {most:,}."
            )
        if not least <= int(value) <= most:
            raise ValueError(
                f"{shown(value)} is out of range. Give a whole number from {least} to {most:,}."
            )
        return int(value)

    return PlainValidator(check)


def pick(value: Any, options: tuple[str, ...]) -> str:
    plain = unicodedata.normalize("NFKC", str(value))  # East Asian keyboards type wide letters.
    name = plain.strip().rstrip(".").lower().replace("-", "_").replace(" ", "_")
    if not isinstance(value, str) or name not in options:
        raise ValueError(f"{shown(value)} is not a known choice. {suggest(name, options)}")
    return name


def one_of(*options: str) -> PlainValidator:
    return PlainValidator(lambda value: pick(value, options))


Value = Annotated[
    Expression, PlainValidator(as_expression), PlainSerializer(lambda value: value.source)
]
PerAxis = Annotated[list[Expression], PlainValidator(_per_axis), PlainSerializer(_sources)]
Matrix = Annotated[
    list[list[Expression]], PlainValidator(_matrix), PlainSerializer(_matrix_sources)
]
FilePath = Annotated[
    str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)
]
Switch = Annotated[bool, PlainValidator(_switch)]
Bound = Annotated[float, BeforeValidator(_bound)]
Number = Annotated[Bound, AfterValidator(_finite)]
Positive = Annotated[Number, _requiring(lambda value: value > 0, "a positive number")]
NotNegative = Annotated[Number, _requiring(lambda value: value >= 0, "0 or more")]
FieldTolerance = Annotated[
    Number, _requiring(lambda value: 0 <= value <= 0.1, "a number from 0 to 0.1")
]
StepTolerance = Annotated[
    Number, _requiring(lambda value: 1e-12 <= value <= 0.1, "a number from 1e-12 to 0.1")
]
Miss = Annotated[
    Number,
    _requiring(lambda value: 1e-4 <= value <= 0.5, "a share from 1e-4 to 0.5, as 0.01 for 1 %"),
]
RuleTolerance = Annotated[
    Number, _requiring(lambda value: 1e-6 <= value <= 1, "a number from 1e-6 to 1")
]
