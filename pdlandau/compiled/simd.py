"""Explicit vectors for numba kernels.

The automatic vectorizer gives up on short stencils and on loops that update both particles of
a pair, so kernels spell their vectors out. ``load``, ``splat`` and ``within`` make vectors of
eight doubles, which LLVM maps onto whatever registers the processor has. ``native`` makes them one
register wide. All other functions here take either.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pdlandau.compiled.internals import cgutils
from pdlandau.compiled.lanes import CONTRACT, LanesType, as_vector, broadcast, register_bits

__all__ = ["register_bits"]

LANES = 8
STACK_DOUBLES = 400
Vector = Any
Pointer = Any

_DOUBLE_BYTES = 8
_MANTISSA_BITS = 52
_SIGN_BIT = 1 << 63
_EXPONENT_BIAS = 1023
_ONE_BITS = _EXPONENT_BIAS << _MANTISSA_BITS
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    """An LLVM intrinsic that returns the type of its first argument."""
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, kind: Any, source: Any, offset: Any, layout: Any) -> Any:
    if isinstance(kind, types.Array):
        source = context.make_array(kind)(context, builder, source).data
    return builder.bitcast(builder.gep(source, [offset]), layout.as_pointer())


def make_load(lanes: int) -> Any:
    vector = LanesType(lanes)

    @intrinsic
    def load(_: Any, source: Any, offset: Any) -> Any:
        """A vector from a flat offset into an array or a stack buffer. No bounds check."""

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            address = _address(context, builder, source, arguments[0], arguments[1], vector.layout)
            return builder.load(address, align=_DOUBLE_BYTES)

        return vector(source, types.intp), emit

    return load


def make_splat(lanes: int) -> Any:
    @intrinsic
    def splat(_: Any, number: Any) -> Any:
        """One number in every lane."""

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return broadcast(builder, arguments[0], lanes)

        return LanesType(lanes)(types.float64), emit

    return splat


def make_within(lanes: int) -> Any:
    mask = LanesType(lanes, is_mask=True)
    indices = mask.integers(256 // lanes)  # They fill one AVX register.

    @intrinsic
    def within(_: Any, first: Any, start: Any, stop: Any) -> Any:
        """The mask start ≤ first + lane < stop, for start ≤ stop."""

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            def from_start(position: Any) -> Any:
                distance = builder.trunc(builder.sub(position, arguments[1]), indices.element)
                return broadcast(builder, distance, lanes)

            # Without a sign, a lane before the start is very far beyond it.
            offsets = builder.add(from_start(arguments[0]), indices(list(range(lanes))))
            return builder.icmp_unsigned("<", offsets, from_start(arguments[2]))

        return mask(types.intp, types.intp, types.intp), emit

    return within


load = make_load(LANES)
splat = make_splat(LANES)
within = make_within(LANES)


@intrinsic
def store(_: Any, target: Any, offset: Any, value: Any) -> Any:
    """The inverse of ``load``."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _address(context, builder, target, arguments[0], arguments[1], value.layout)
        builder.store(arguments[2], address, align=_DOUBLE_BYTES)

    return types.void(target, types.intp, value), emit


@intrinsic
def stack_buffer(_: Any) -> Any:
    """Room for ``STACK_DOUBLES`` on the stack, which the compiler may keep in registers."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        vectors = ir.ArrayType(LanesType(LANES).layout, STACK_DOUBLES // LANES)
        return builder.bitcast(cgutils.alloca_once(builder, vectors), ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = arguments[0]
        while half := value.type.count // 2:
            picks = ir.VectorType(ir.IntType(32), half)
            low = builder.shuffle_vector(value, value, picks(list(range(half))))
            high = builder.shuffle_vector(value, value, picks(list(range(half, 2 * half))))
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(vector), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen`` in the lanes of the mask, and ``otherwise`` in the rest."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(
            arguments[0],
            as_vector(context, builder, arguments[1], chosen, mask.lanes),
            as_vector(context, builder, arguments[2], otherwise, mask.lanes),
        )

    return LanesType(mask.lanes)(mask, chosen, otherwise), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether any lane of the mask is set."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits = ir.IntType(mask.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def polynomial(_: Any, vector: Any, coefficients: Any) -> Any:
    """A polynomial from a tuple of coefficients, highest power first.

    Terms are joined in pairs (Estrin's scheme), since one long chain leaves the processor waiting.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, arguments[1])
        terms = [broadcast(builder, number, vector.lanes) for number in reversed(numbers)]
        power = arguments[0]
        while len(terms) > 1:
            joined = [
                builder.fadd(builder.fmul(high, power, "", CONTRACT), low, "", CONTRACT)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = joined + terms[2 * len(joined) :]
            power = builder.fmul(power, power)
        return terms[0]

    return vector(vector, coefficients), emit


@intrinsic
def has_fast_rsqrt(_: Any) -> Any:
    """Whether ``rough_rsqrt`` is one cheap instruction."""
    return types.boolean(), lambda *_: ir.IntType(1)(register_bits() == 512)


def _root(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{value.type.count}f64", value)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return vector(vector), lambda _context, builder, _signature, values: _root(builder, values[0])


@intrinsic
def rough_rsqrt(_: Any, vector: Any) -> Any:
    """1/√x to at least 14 bits."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if register_bits() < 512:
            return builder.fdiv(vector.layout(1.0), _root(builder, arguments[0]))
        all_lanes = ir.IntType(8)(-1)
        name = "llvm.x86.avx512.rsqrt14.pd.512"
        return _call(builder, name, arguments[0], vector.layout(None), all_lanes)

    return vector(vector), emit


@intrinsic
def split_exponent(_: Any, vector: Any) -> Any:
    """(e, m) with x = 2ᵉ m and √½ ≤ m < √2, for positive normal x."""
    words = vector.integers(64)
    doubles = vector.layout

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], words)
        bits = builder.add(bits, words(_ONE_BITS - _ROOT_HALF_BITS))
        # Written into the low bits of 2⁵², an integer becomes a double without a conversion.
        biased = builder.or_(builder.lshr(bits, words(_MANTISSA_BITS)), words(_TWO_TO_52_BITS))
        exponent = builder.fsub(builder.bitcast(biased, doubles), doubles(2.0**52 + _EXPONENT_BIAS))
        fraction = builder.and_(bits, words((1 << _MANTISSA_BITS) - 1))
        mantissa = builder.bitcast(builder.add(fraction, words(_ROOT_HALF_BITS)), doubles)
        return context.make_tuple(builder, signature.return_type, [exponent, mantissa])

    return types.UniTuple(vector, 2)(vector), emit


@intrinsic
def add_to_exponent(_: Any, vector: Any, shifted: Any) -> Any:
    """x 2ⁿ, where ``shifted`` is n + 1.5·2⁵², whose low bits are the integer n."""
    words = vector.integers(64)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], words)
        step = builder.shl(builder.bitcast(arguments[1], words), words(_MANTISSA_BITS))
        return builder.bitcast(builder.add(bits, step), vector.layout)

    return vector(vector, vector), emit


@intrinsic
def look_up_leading(_: Any, table: Any, vector: Any, digits: Any) -> Any:
    """(table[k], c), where k is made of x's exponent and its first ``digits`` mantissa bits.

    c is the middle of the numbers that share those. The table has 2¹¹⁺ᵈⁱᵍⁱᵗˢ entries.
    """
    if not isinstance(digits, types.IntegerLiteral):
        return None
    words = vector.integers(64)
    dropped = _MANTISSA_BITS - digits.literal_value

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept = builder.and_(builder.bitcast(arguments[1], words), words(_SIGN_BIT - (1 << dropped)))
        middle = builder.bitcast(builder.or_(kept, words(1 << dropped - 1)), vector.layout)
        indices = builder.lshr(kept, words(dropped))
        values = vector.layout(ir.Undefined)
        for lane in map(ir.IntType(32), range(vector.lanes)):
            index = builder.extract_element(indices, lane)
            address = _address(context, builder, table, arguments[0], index, ir.DoubleType())
            values = builder.insert_element(values, builder.load(address), lane)
        return context.make_tuple(builder, signature.return_type, [values, middle])

    return types.UniTuple(vector, 2)(table, vector, digits), emit
