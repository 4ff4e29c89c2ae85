"""The numba types of vectors of doubles and of their masks, and the operators between them.

``+ - * /`` work between vectors and numbers; ``<``, ``>`` and ``!=`` give masks, which ``&`` joins.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from pdlandau.compiled.internals import processor

CONTRACT = ("contract",)
"""LLVM's flag that lets a multiplication and an addition fuse."""


def register_bits() -> int:
    """The width of the vector registers that the kernels are compiled for."""
    _, _, listed = processor()
    features = listed.split(",")
    if "+avx512f" in features:
        return 512
    return 256 if "+avx" in features else 128


class LanesType(types.Type):
    """A vector of doubles, or a mask."""

    def __init__(self, lanes: int, is_mask: bool = False) -> None:
        super().__init__(f"{'Mask' if is_mask else 'Vector'}{lanes}")
        self.lanes = lanes
        self.layout = ir.VectorType(ir.IntType(1) if is_mask else ir.DoubleType(), lanes)

    def integers(self, bits: int) -> ir.VectorType:
        return ir.VectorType(ir.IntType(bits), self.lanes)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, numba_type.layout)


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    all_from_first = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(first, empty, all_from_first)


def as_vector(context: Any, builder: Any, value: Any, numba_type: Any, lanes: int) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(numba_type, LanesType):
        return value
    return broadcast(builder, context.cast(builder, value, numba_type, types.float64), lanes)


def _define(operations: list[Any], emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            widths = {each.lanes for each in (left, right) if isinstance(each, LanesType)}
            return LanesType(widths.pop(), gives_mask) if len(widths) == 1 else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type.lanes
        typed = zip(arguments, signature.args, strict=True)
        return emit(builder, *(as_vector(context, builder, *each, lanes) for each in typed))

    for operation in operations:
        type_callable(operation)(typing)
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(operation, *pair)(lower)


_define([operator.add, operator.iadd], lambda builder, x, y: builder.fadd(x, y, "", CONTRACT))
_define([operator.sub, operator.isub], lambda builder, x, y: builder.fsub(x, y, "", CONTRACT))
_define([operator.mul, operator.imul], lambda builder, x, y: builder.fmul(x, y, "", CONTRACT))
_define([operator.truediv], lambda builder, x, y: builder.fdiv(x, y))
_define([operator.lt], lambda builder, x, y: builder.fcmp_ordered("<", x, y), gives_mask=True)
_define([operator.gt], lambda builder, x, y: builder.fcmp_ordered(">", x, y), gives_mask=True)
_define([operator.ne], lambda builder, x, y: builder.fcmp_ordered("!=", x, y), gives_mask=True)
_define([operator.and_], lambda builder, x, y: builder.and_(x, y), gives_mask=True)
