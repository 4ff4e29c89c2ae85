"""Arithmetic on the uncertain inputs.

An expression is parsed and then interpreted node by node, in floating point. It can name only
inputs, constants and the functions below, and it has no loops, so it can neither run code nor
hang.
"""

import ast
import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats
from pdlandau.keys.text import match_name, suggest

MOST_CHARACTERS = 1000
_DEEPEST = 200  # Well within Python's limit on recursion.
_MOST_TERMS = 16  # A product that would multiply out into more stays whole.
_LARGEST_NUMBER = 1e308  # A larger one would be written as inf, which the parser takes for a name.

_EXPONENTIAL = ("sqrt", "exp", "log", "log2", "log10")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in (*_EXPONENTIAL, *_TRIGONOMETRIC, "abs")},
    "ln": np.log,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
Step = float | str | np.ufunc  # A number, a name, or what to do with the latest values.
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TOKEN = re.compile(r"(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)")
_REMEDY = f"Use numbers, inputs, + - * / **, brackets and the functions {', '.join(_FUNCTIONS)}."


def _check_call(function: str, arguments: int) -> None:
    if function not in _FUNCTIONS:
        raise ValueError(f"'{function}' is not a known function. {suggest(function, _FUNCTIONS)}")
    needed = _FUNCTIONS[function].nin
    if arguments != needed:
        raise ValueError(f"{function} got {arguments} arguments. Give it {needed}.")


def _terms(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _terms(left) + _terms(right)
        case ast.BinOp(left, ast.Div(), right):
            return [ast.BinOp(term, ast.Div(), right) for term in _terms(left)]
        case ast.BinOp(left, ast.Mult(), right):
            pairs = list(itertools.product(_terms(left), _terms(right)))
            if len(pairs) <= _MOST_TERMS:
                return [ast.BinOp(first, ast.Mult(), second) for first, second in pairs]
    return [node]


class Expression:
    """A number, or a formula of the inputs. Bad text raises ValueError with a remedy."""

    def __init__(self, source: float | str) -> None:
        self.source = source
        self._words: list[str] = []
        if isinstance(source, str):
            self._program = self._steps(self._parse(source))
        else:
            self._program = [float(source)]

    def _placeholder(self, token: re.Match[str]) -> str:
        """Hide names from Python's parser, so that an input may be called ``lambda``."""
        if token["name"] is None:
            number = float(token["number"].replace("_", ""))
            return repr(min(number, _LARGEST_NUMBER))
        self._words.append(token["name"])
        return f" n{len(self._words) - 1}"

    def _parse(self, text: str) -> ast.expr:
        self._words = []
        if len(text) > MOST_CHARACTERS:
            raise ValueError(
                f"the expression has {len(text):,} characters. Shorten it to {MOST_CHARACTERS:,}."
            )
        plain = text.replace("^", "**").replace("\N{MINUS SIGN}", "-")
        plain = " ".join(plain.split())
        try:
            if "#" in plain:  # Python would drop the rest as a comment.
                raise SyntaxError
            code = _TOKEN.sub(self._placeholder, plain).strip()
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(code, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(f"{text!r} is not an arithmetic expression. {_REMEDY}") from None
        self._check(tree, 0)
        return tree

    def _word(self, node: ast.Name) -> str:
        return self._words[int(node.id[1:])]

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > _DEEPEST:
            raise ValueError(f"the expression nests more than {_DEEPEST} deep. Simplify it.")
        match node:
            case ast.Constant(value=float()) | ast.Name():
                children = []
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                children = [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                children = [node.operand]
            case ast.Call(func=ast.Name() as name, keywords=[]):
                children = node.args
                _check_call(self._word(name).lower(), len(children))
            case _:
                raise ValueError(f"{self.source!r} is not plain arithmetic. {_REMEDY}")
        for child in children:
            self._check(child, depth + 1)

    def _steps(self, node: Any) -> list[Step]:
        """In postfix order. Unlike a tree, a list is copied and pickled without recursion."""
        match node:
            case ast.Constant():
                return [float(node.value)]  # type: ignore[arg-type]
            case ast.BinOp():
                return [
                    *self._steps(node.left),
                    *self._steps(node.right),
                    _OPERATORS[type(node.op)],
                ]
            case ast.UnaryOp():
                return [*self._steps(node.operand), _OPERATORS[type(node.op)]]
            case ast.Call(func=ast.Name() as name):
                steps = itertools.chain.from_iterable(map(self._steps, node.args))
                return [*steps, _FUNCTIONS[self._word(name).lower()]]
        return [self._word(node)]

    def _look_up(self, word: str, inputs: Mapping[str, ArrayLike]) -> ArrayLike:
        if word in inputs:
            return inputs[word]
        # An input named E must not capture the constant e, but one named e may.
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if known := match_name(word, inputs):
            return inputs[known]
        if word.lower() in _CONSTANTS:
            return _CONSTANTS[word.lower()]
        if word.lower() == "t" and "time" in inputs:
            raise ValueError(
                f"'{word}' in {self.source!r} is no input. For the time, write 'time'."
            )
        remedy = (
            suggest(word, inputs) if inputs else f"Give a number, or declare [uncertain.{word}]."
        )
        raise ValueError(f"'{word}' in {self.source!r} is not an uncertain input. {remedy}")

    def __call__(self, inputs: Mapping[str, ArrayLike]) -> Floats:
        """The value, which may be NaN or infinite."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if isinstance(step, np.ufunc):
                    stack[-step.nin :] = [step(*stack[-step.nin :])]
                else:
                    stack.append(self._look_up(step, inputs) if isinstance(step, str) else step)
        return np.asarray(stack[0], dtype=float)

    @property
    def names(self) -> set[str]:
        """As they are written, and without the functions."""
        return {step for step in self._program if isinstance(step, str)}

    @functools.cached_property
    def is_constant(self) -> bool:
        """Whether it names nothing but functions and pi. A bare ``e`` may be an input."""
        return self.names <= {"pi"}

    def mentions(self, name: str) -> bool:
        return any(word.casefold() == name for word in self._words)

    def terms(self) -> list["Expression"]:
        """The terms that add up to it, with brackets multiplied out. Each keeps its source."""
        if not isinstance(self.source, str):
            return [self]
        return [self._with_program(self._steps(tree)) for tree in _terms(self._parse(self.source))]

    def _operations(self) -> Iterator[tuple[list[Step], Step]]:
        """Each step with the program of its operands, from the inside outwards."""
        stack: list[list[Step]] = []
        for step in self._program:
            arity = step.nin if isinstance(step, np.ufunc) else 0
            operands = list(itertools.chain.from_iterable(stack[len(stack) - arity :]))
            stack[len(stack) - arity :] = [[*operands, step]]
            yield operands, step

    def phases(self) -> list["Expression"]:
        """The arguments of its periodic functions."""
        periodic = (np.sin, np.cos, np.tan)
        return [self._with_program(each) for each, step in self._operations() if step in periodic]

    def switches(self) -> list["Expression"]:
        """Its sums, and what changes sign at each of its kinks."""
        programs = []
        for operands, step in self._operations():
            if step in (np.add, np.subtract):
                programs.append([*operands, step])
            elif step in (np.minimum, np.maximum):
                programs.append([*operands, np.subtract])
            elif step is np.abs:
                programs.append(operands)
        return list(map(self._with_program, programs))

    def _with_program(self, program: list[Step]) -> "Expression":
        part = Expression(0.0)
        part.source = self.source
        part._words = self._words
        part._program = program
        return part

    def __repr__(self) -> str:
        return repr(self.source)


def is_zero(values: list[Expression]) -> bool:
    """Whether all are 0, whatever the inputs."""
    return all(each.is_constant and not each({}) for each in values)
