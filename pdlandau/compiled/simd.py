"""Vectors of eight doubles for numba kernels.

The automatic vectorizer gives up on short stencils and on loops that update both particles of
a pair, so kernels spell their vectors out. LLVM maps eight lanes onto whatever the processor
has: one AVX-512 register, two AVX registers, or four SSE or NEON registers.

``+ - * /`` work between vectors and numbers; ``<``, ``>`` and ``!=`` give masks, which ``&`` joins.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Vector = Any
Pointer = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_CONTRACT = ("contract",)
_MANTISSA_BITS = 52
_ONE_BITS = 1023 << _MANTISSA_BITS


class LanesType(types.Type):
    """The numba type of a vector or of a mask."""

    def __init__(self, name: str, layout: ir.Type) -> None:
        super().__init__(name)
        self.layout = layout


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, numba_type.layout)


_vector = LanesType("Vector", _DOUBLES)
_mask = LanesType("Mask", ir.VectorType(ir.IntType(1), LANES))


def _features() -> list[str]:
    return str(cpu_target.target_context.codegen().magic_tuple()[2]).split(",")


def register_bits() -> int:
    """The width of the vector registers that the kernels are compiled for."""
    features = _features()
    return 512 if "+avx512f" in features else 256 if "+avx" in features else 128


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES, None))


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if isinstance(numba_type, LanesType):
        return value
    return _broadcast(builder, context.cast(builder, value, numba_type, types.float64))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define_operator(operations: tuple[Any, ...], result: LanesType, emit: Any) -> None:
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return result if isinstance(left, LanesType) or isinstance(right, LanesType) else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in typed))

    for operation in operations:
        type_callable(operation)(typing)
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(operation, *pair)(lower)


_define_operator(
    (operator.add, operator.iadd), _vector, lambda b, x, y: b.fadd(x, y, "", _CONTRACT)
)
_define_operator(
    (operator.sub, operator.isub), _vector, lambda b, x, y: b.fsub(x, y, "", _CONTRACT)
)
_define_operator(
    (operator.mul, operator.imul), _vector, lambda b, x, y: b.fmul(x, y, "", _CONTRACT)
)
_define_operator((operator.truediv,), _vector, lambda b, x, y: b.fdiv(x, y))
_define_operator((operator.lt,), _mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define_operator((operator.gt,), _mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define_operator((operator.ne,), _mask, lambda b, x, y: b.fcmp_ordered("!=", x, y))
_define_operator((operator.and_,), _mask, lambda b, x, y: b.and_(x, y))


def _address(context: Any, builder: Any, source_type: Any, source: Any, offset: Any) -> Any:
    if isinstance(source_type, types.Array):
        source = context.make_array(source_type)(context, builder, source).data
    return builder.bitcast(builder.gep(source, [offset]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, source: Any, offset: Any) -> Any:
    """Eight doubles from a flat offset into an array or a stack buffer. No bounds check."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, source, *arguments), align=8)

    return _vector(source, types.intp), emit


@intrinsic
def store(_: Any, target: Any, offset: Any, value: Any) -> Any:
    """The inverse of ``load``."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, target, *arguments[:2]), align=8)

    return types.void(target, types.intp, _vector), emit


@intrinsic
def stack_buffer(_: Any) -> Any:
    """Room for 128 doubles on the stack, which the compiler may keep in registers."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        buffer = cgutils.alloca_once(builder, ir.ArrayType(_DOUBLES, 16))
        return builder.bitcast(buffer, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _vector(types.float64), lambda _c, builder, _s, values: _broadcast(builder, values[0])


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = arguments[0]
        for half in (4, 2, 1):
            picks = ir.VectorType(ir.IntType(32), half)
            low, high = (
                builder.shuffle_vector(value, value, picks(list(range(start, start + half))))
                for start in (0, half)
            )
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(_vector), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen`` in the lanes of the mask, and ``otherwise`` in the rest."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(
            arguments[0],
            _as_vector(context, builder, arguments[1], chosen),
            _as_vector(context, builder, arguments[2], otherwise),
        )

    return _vector(_mask, chosen, otherwise), emit


@intrinsic
def within(_: Any, first: Any, start: Any, stop: Any) -> Any:
    """The mask start ≤ first + lane < stop, for start ≤ stop."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        offset, length = (
            _broadcast(builder, builder.trunc(builder.sub(end, arguments[1]), ir.IntType(32)))
            for end in (arguments[0], arguments[2])
        )
        return builder.icmp_unsigned("<", builder.add(offset, _INDICES(list(range(LANES)))), length)

    return _mask(types.intp, types.intp, types.intp), emit


@intrinsic
def horner(_: Any, vector: Any, coefficients: Any) -> Any:
    """A polynomial from a tuple of coefficients, highest power first."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        terms = [_broadcast(builder, term) for term in cgutils.unpack_tuple(builder, arguments[1])]
        value = terms[0]
        for term in terms[1:]:
            value = builder.fadd(
                builder.fmul(value, arguments[0], "", _CONTRACT), term, "", _CONTRACT
            )
        return value

    return _vector(_vector, coefficients), emit


@intrinsic
def has_fast_rsqrt(_: Any) -> Any:
    """Whether ``rough_rsqrt`` is one cheap instruction."""
    return types.boolean(), lambda *_: ir.IntType(1)(register_bits() == 512)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return _vector(_vector), lambda _c, builder, _s, values: _call(
        builder, "llvm.sqrt.v8f64", *values
    )


@intrinsic
def rough_rsqrt(_: Any, vector: Any) -> Any:
    """1/√x to at least 14 bits."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if register_bits() < 512:
            return builder.fdiv(_DOUBLES(1.0), _call(builder, "llvm.sqrt.v8f64", *arguments))
        name = "llvm.x86.avx512.rsqrt14.pd.512"
        return _call(builder, name, arguments[0], _DOUBLES(None), ir.IntType(8)(-1))

    return _vector(_vector), emit


@intrinsic
def split_exponent(_: Any, vector: Any) -> Any:
    """(e, m) with x = 2ᵉ m and √½ ≤ m < √2, for positive normal x."""
    root_half_bits, two_to_52_bits = 0x3FE6A09E667F3BCD, 0x4330000000000000

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.add(builder.bitcast(arguments[0], _BITS), _BITS(_ONE_BITS - root_half_bits))
        biased = builder.or_(builder.lshr(bits, _BITS(_MANTISSA_BITS)), _BITS(two_to_52_bits))
        exponent = builder.fsub(builder.bitcast(biased, _DOUBLES), _DOUBLES(2.0**52 + 1023))
        fraction = builder.and_(bits, _BITS((1 << _MANTISSA_BITS) - 1))
        mantissa = builder.bitcast(builder.add(fraction, _BITS(root_half_bits)), _DOUBLES)
        return context.make_tuple(builder, signature.return_type, [exponent, mantissa])

    return types.UniTuple(_vector, 2)(_vector), emit


@intrinsic
def add_to_exponent(_: Any, vector: Any, shifted: Any) -> Any:
    """x 2ⁿ, where ``shifted`` is n + 1.5·2⁵², whose low bits are the integer n."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits, low_bits = (builder.bitcast(argument, _BITS) for argument in arguments)
        step = builder.shl(low_bits, _BITS(_MANTISSA_BITS))
        return builder.bitcast(builder.add(bits, step), _DOUBLES)

    return _vector(_vector, _vector), emit
