"""What the paper's tests share: their sizes, their case files and their claims."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import NamedTuple, Protocol

from pdlandau.analysis.result import Result
from pdlandau.studies.series import Variant

Results = dict[str, Result]
BETA_SHAPES = {"uniform": (1, 1), "beta25": (2, 5), "beta52": (5, 2)}


@dataclass(frozen=True)
class Size:
    quick: bool = False
    full: bool = False  # Test 3 as printed; every other test is at its printed size anyway.
    distributions: tuple[str, ...] = tuple(BETA_SHAPES)


class Claim(NamedTuple):
    statement: str
    measure: str
    value: float
    bound: float
    at_least: bool = False
    ours: bool = False  # Of this project's defaults, and not of the paper.

    @property
    def holds(self) -> bool:
        return bool(self.value >= self.bound if self.at_least else self.value <= self.bound)

    def row(self) -> list[str]:
        statement = f"(defaults) {self.statement}" if self.ours else self.statement
        criterion = f"{'≥' if self.at_least else '≤'} {self.bound:g}"
        return [
            statement,
            self.measure,
            f"{self.value:.3g}",
            criterion,
            "holds" if self.holds else "FAILS",
        ]


class PaperTest(Protocol):
    def variants(self) -> dict[str, Variant]:
        """The runs that it needs."""

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        """Draw the figures, and judge the claims."""


def variant(config: str, settings: dict[str, object]) -> Variant:
    """A shipped case file with some keys replaced."""
    path = Path(str(resources.files("pdlandau.configs").joinpath(f"{config}.toml")))
    return Variant(path, [f"{key}={value!r}" for key, value in settings.items()])


def beta_settings(name: str, distribution: str) -> dict[str, object]:
    alpha, beta = BETA_SHAPES[distribution]
    return {f"uncertain.{name}.alpha": alpha, f"uncertain.{name}.beta": beta}


def distribution_label(distribution: str) -> str:
    return "uniform" if distribution == "uniform" else f"Beta{BETA_SHAPES[distribution]}"
