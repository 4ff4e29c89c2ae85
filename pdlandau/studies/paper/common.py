"""What the paper's tests share: their claims and verdicts, their sizes and their case files."""

import math
import operator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Protocol, TypeVar

from pdlandau.api import Result
from pdlandau.studies.series import Variant

Results = dict[str, Result]
Settings = dict[str, object]
Choice = TypeVar("Choice")
BETA_SHAPES = {"uniform": (1, 1), "beta25": (2, 5), "beta52": (5, 2)}


@dataclass(frozen=True)
class Criterion:
    """A bound, set so far from the known value that round-off cannot change the verdict."""

    bound: float
    is_lower: bool
    expected_to_hold: bool

    def __str__(self) -> str:
        return f"{'≥' if self.is_lower else '≤'} {self.bound:g}"


def at_most(bound: float, *, holds: bool = True) -> Criterion:
    return Criterion(bound, is_lower=False, expected_to_hold=holds)


def at_least(bound: float, *, holds: bool = True) -> Criterion:
    return Criterion(bound, is_lower=True, expected_to_hold=holds)


@dataclass(frozen=True)
class Claim:
    statement: str
    measure: str
    value: float
    criterion: Criterion

    @property
    def verdict(self) -> str:
        # NaN gets a verdict of its own, or it would pass for an expected failure.
        if not math.isfinite(self.value):
            return "undefined"
        compare = operator.ge if self.criterion.is_lower else operator.le
        return "holds" if compare(self.value, self.criterion.bound) else "fails"

    @property
    def expected(self) -> str:
        return "holds" if self.criterion.expected_to_hold else "fails"


@dataclass(frozen=True)
class PaperSize:
    quick: bool = False
    full: bool = False  # Test 3 as printed; every other test is at its printed size anyway.
    distributions: tuple[str, ...] = tuple(BETA_SHAPES)
    orders: tuple[int, ...] = ()  # In place of Test 3's own.

    def choose(self, usual: Choice, *, quick: Choice) -> Choice:
        return quick if self.quick else usual


class PaperTest(Protocol):
    def variants(self) -> dict[str, Variant]:
        """The runs that it needs, by folder name.

        A folder is resumed, so a run whose case changes needs a new name.
        """

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        """Draw the figures, and judge the claims."""


def variant(config: str, settings: Settings) -> Variant:
    """A shipped case file with some keys replaced."""
    return str(resources.files("pdlandau.configs") / f"{config}.toml"), settings


def beta_settings(name: str, distribution: str) -> Settings:
    alpha, beta = BETA_SHAPES[distribution]
    return {f"uncertain.{name}.alpha": alpha, f"uncertain.{name}.beta": beta}


def distribution_label(distribution: str) -> str:
    return "uniform" if distribution == "uniform" else f"Beta{BETA_SHAPES[distribution]}"
