"""Eight complex numbers in single precision, which a kernel treats as one.

The compiler finds no vector instructions for the short, interleaved loops of a Fourier transform,
so this type states them, through `numba.extending`. LLVM turns them into whatever the processor
has. `+`, `-` and `*` work lane by lane.

An array of lanes is (vector, 16): eight real parts, and then eight imaginary ones. Its bounds are
not checked. All but `packed` and `unpacked` can be called only from a kernel.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import compiled

LANES = 8
FLOATS = 2 * LANES

type Lanes = Any

# For kernels that only other kernels call, which compile sooner without an entry from Python.
inner_kernel = compiled(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_FLOAT = ir.FloatType()
_INTEGER = ir.IntType(32)
_PART = ir.VectorType(_FLOAT, LANES)
_BITS = ir.VectorType(_INTEGER, LANES)
_BOTH_PARTS = ir.LiteralStructType([_PART, _PART])
_WITHOUT_SIGN = _BITS([0x7FFF_FFFF] * LANES)
_FUSED = ("contract",)  # a product and a sum may become one instruction
_ALIGNMENT = 4  # bytes; numpy promises no more


def packed(values: Array) -> Array:
    """Complex values as an array of lanes, filled up with zeros."""
    vectors = -(-len(values) // LANES)
    filled = np.zeros(vectors * LANES, np.complex64)
    filled[: len(values)] = values
    parts = filled.view(np.float32).reshape(vectors, LANES, 2)
    return parts.swapaxes(1, 2).reshape(vectors, FLOATS)


def unpacked(vectors: Array) -> Array:
    return (vectors[:, :LANES] + 1j * vectors[:, LANES:]).ravel()


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BOTH_PARTS)


_LANES = _LanesType()
_ARRAY = types.float32[:, ::1]


class _Parts(NamedTuple):
    real: ir.Value
    imag: ir.Value


def _operation(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits instructions callable from a kernel, with these numba types.

    It gets the builder and then the arguments: lanes as `_Parts`, and an array as its address.
    """

    def declare(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
            arguments = []
            for kind, value in zip(kinds, values, strict=True):
                if kind == _LANES:
                    value = _parts(builder, value)
                elif kind == _ARRAY:
                    value = context.make_array(kind)(context, builder, value).data
                arguments.append(value)
            found = emit(builder, *arguments)
            if result == _LANES:
                half_filled = builder.insert_value(_BOTH_PARTS(ir.Undefined), found.real, 0)
                return builder.insert_value(half_filled, found.imag, 1)
            return context.get_dummy_value() if found is None else found

        typed = (result(*kinds), lower)
        by_count = {
            1: lambda context, first: typed,
            2: lambda context, first, second: typed,
            3: lambda context, first, second, third: typed,
        }
        return intrinsic(by_count[len(kinds)])

    return declare


def _parts(builder: Any, pair: ir.Value) -> _Parts:
    return _Parts(builder.extract_value(pair, 0), builder.extract_value(pair, 1))


def _addresses(builder: Any, array: ir.Value, index: ir.Value) -> _Parts:
    parts = builder.bitcast(array, _PART.as_pointer())
    real = builder.gep(parts, [builder.add(index, index)])
    return _Parts(real, builder.gep(real, [_INTEGER(1)]))


@_operation(_LANES, _ARRAY, types.intp)
def load(builder: Any, array: ir.Value, index: ir.Value) -> _Parts:
    addresses = _addresses(builder, array, index)
    return _Parts(*(builder.load(address, align=_ALIGNMENT) for address in addresses))


@_operation(types.none, _ARRAY, types.intp, _LANES)
def store(builder: Any, array: ir.Value, index: ir.Value, lanes: _Parts) -> None:
    for part, address in zip(lanes, _addresses(builder, array, index), strict=True):
        builder.store(part, address, align=_ALIGNMENT)


@_operation(_LANES, types.complex64)
def spread(builder: Any, number: ir.Value) -> _Parts:
    """The same number in every lane."""
    parts = _parts(builder, number)
    firsts = [builder.insert_element(_PART(None), part, _INTEGER(0)) for part in parts]
    return _Parts(*(builder.shuffle_vector(first, first, _BITS(None)) for first in firsts))


@_operation(_LANES, _LANES, _LANES)
def _sum(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    real = builder.fadd(x.real, y.real, flags=_FUSED)
    return _Parts(real, builder.fadd(x.imag, y.imag, flags=_FUSED))


@_operation(_LANES, _LANES, _LANES)
def _difference(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    real = builder.fsub(x.real, y.real, flags=_FUSED)
    return _Parts(real, builder.fsub(x.imag, y.imag, flags=_FUSED))


@_operation(_LANES, _LANES, _LANES)
def _product(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    def times(first: ir.Value, second: ir.Value) -> ir.Value:
        return builder.fmul(first, second, flags=_FUSED)

    real = builder.fsub(times(x.real, y.real), times(x.imag, y.imag), flags=_FUSED)
    imag = builder.fadd(times(x.real, y.imag), times(x.imag, y.real), flags=_FUSED)
    return _Parts(real, imag)


@_operation(_LANES, _LANES, _LANES, _LANES)
def plus_product(builder: Any, z: _Parts, x: _Parts, y: _Parts) -> _Parts:
    """z + x y, in two instructions fewer."""

    def times(first: ir.Value, second: ir.Value) -> ir.Value:
        return builder.fmul(first, second, flags=_FUSED)

    real = builder.fadd(z.real, times(x.real, y.real), flags=_FUSED)
    real = builder.fsub(real, times(x.imag, y.imag), flags=_FUSED)
    imag = builder.fadd(z.imag, times(x.real, y.imag), flags=_FUSED)
    imag = builder.fadd(imag, times(x.imag, y.real), flags=_FUSED)
    return _Parts(real, imag)


def _as_operator(symbol: Callable[..., Any], operation: Any) -> None:
    @overload(symbol)
    def between_lanes(x: Any, y: Any) -> Any:
        def apply(x: Any, y: Any) -> Any:
            return operation(x, y)

        return apply if x == y == _LANES else None


_as_operator(operator.add, _sum)
_as_operator(operator.sub, _difference)
_as_operator(operator.mul, _product)


@_operation(_LANES, _LANES)
def conjugate(builder: Any, x: _Parts) -> _Parts:
    return _Parts(x.real, builder.fneg(x.imag))


@_operation(_LANES, _LANES)
def times_i(builder: Any, x: _Parts) -> _Parts:
    return _Parts(builder.fneg(x.imag), x.real)


@_operation(_LANES, _LANES)
def inverse(builder: Any, x: _Parts) -> _Parts:
    """1 / x. It is scaled first, since the square of a large x would overflow."""
    size = builder.fadd(_absolute(builder, x.real), _absolute(builder, x.imag))
    real = builder.fdiv(x.real, size)
    imag = builder.fdiv(x.imag, size)
    divisor = builder.fadd(builder.fmul(real, x.real), builder.fmul(imag, x.imag))
    return _Parts(builder.fdiv(real, divisor), builder.fneg(builder.fdiv(imag, divisor)))


def _absolute(builder: Any, part: ir.Value) -> ir.Value:
    bits = builder.and_(builder.bitcast(part, _BITS), _WITHOUT_SIGN)
    return builder.bitcast(bits, _PART)


@_operation(_LANES, _LANES)
def absolute_parts(builder: Any, x: _Parts) -> _Parts:
    return _Parts(_absolute(builder, x.real), _absolute(builder, x.imag))


@_operation(_LANES, _LANES, _LANES)
def larger_parts(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    """Of parts without a sign. Those are in the order of their bits, with NaN above all."""
    larger = []
    for first, second in zip(x, y, strict=True):
        first = builder.bitcast(first, _BITS)
        second = builder.bitcast(second, _BITS)
        bits = builder.select(builder.icmp_unsigned(">", first, second), first, second)
        larger.append(builder.bitcast(bits, _PART))
    return _Parts(*larger)


def shuffle(*picks: int) -> Any:
    """The operation that picks these lanes of two arguments. The second one's are 8 to 15."""

    @_operation(_LANES, _LANES, _LANES)
    def shuffled(builder: Any, x: _Parts, y: _Parts) -> _Parts:
        real = builder.shuffle_vector(x.real, y.real, _BITS(list(picks)))
        return _Parts(real, builder.shuffle_vector(x.imag, y.imag, _BITS(list(picks))))

    return shuffled
