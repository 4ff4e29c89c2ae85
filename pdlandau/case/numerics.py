"""The tables that say how a case is solved, and what is written."""

from typing import Annotated, Self

from pydantic import model_validator

from pdlandau.collision import FINEST_MESH_TOLERANCE
from pdlandau.collision.scheme import HIGHEST_SCORE_DEGREE
from pdlandau.keys.table import KeyFault, Table
from pdlandau.keys.values import (
    FieldTolerance,
    Miss,
    NotNegative,
    Positive,
    RuleTolerance,
    StepTolerance,
    Switch,
    Value,
    one_of,
    whole,
)

MOST_STEPS = 100_000_000
MOST_SPARSE_NODES = 10_000  # Its transforms are dense matrices of this size.


class Chaos(Table):
    rule: Annotated[str, one_of("tensor", "sparse")] = "tensor"
    tolerance: RuleTolerance = 0.01
    max_nodes: Annotated[int, whole(1, MOST_SPARSE_NODES)] = 2000


class SchemeKeys(Table):
    blobs: Annotated[str, one_of("following", "fixed")] | None = None
    regularization: Annotated[str, one_of("antisymmetric", "symmetric")] = "antisymmetric"
    half_width: Positive | None = None
    epsilon: Value | None = None
    tolerance: FieldTolerance = 1e-4
    summation: Annotated[str, one_of("auto", "direct", "mesh")] = "auto"
    symmetry: Switch = True
    score_degree: Annotated[int, whole(1, HIGHEST_SCORE_DEGREE)] | None = None
    accuracy: Miss | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.summation == "mesh" and self.tolerance < FINEST_MESH_TOLERANCE:
            raise KeyFault(
                "tolerance",
                f"a mesh cannot reach {self.tolerance:g}. Give at least "
                f'{FINEST_MESH_TOLERANCE:g}, or use summation = "auto".',
            )
        return self

    def sums_all_pairs(self, maxwell: bool) -> bool:
        """Whether the pair sum is direct at any N. Maxwell molecules have exact moments."""
        return self.summation == "direct" or (
            self.tolerance < FINEST_MESH_TOLERANCE and not maxwell
        )


class Time(Table):
    end: NotNegative
    method: Annotated[str, one_of("adaptive", "euler", "midpoint")] = "adaptive"
    step: Positive | None = None
    tolerance: StepTolerance | None = None  # The default follows the particle count.

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method != "adaptive" and self.step is None:
            raise KeyFault(
                "step",
                f"this key is missing, and '{self.method}' needs it. Add it, or use 'adaptive'.",
            )
        if self.fixed_steps > MOST_STEPS:
            raise KeyFault(
                "step",
                f"it makes more than {MOST_STEPS:,} steps. Use a larger step, or 'adaptive'.",
            )
        return self

    @property
    def fixed_steps(self) -> float:
        """How many steps a fixed-step method takes; 0 for the adaptive one."""
        return 0.0 if self.method == "adaptive" or self.step is None else self.end / self.step


class Output(Table):
    times: list[NotNegative] = []
    checkpoint_seconds: NotNegative = 600.0
    record_every: Annotated[int, whole(1, MOST_STEPS)] | None = None
    particle_error: Switch = True
