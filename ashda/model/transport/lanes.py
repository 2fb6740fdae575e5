"""Sixteen members at a time: an explicit float32 vector for numba.

Left to itself, the compiler checks for overlapping arrays at every cell and ends each loop one member at a
time. LLVM turns this type into whatever vector instructions the machine has. Each function below is its own
specification, and is what runs when the JIT is off.

A table of rows has a `width`: WIDTH, with a member in each lane, or one for a single member. That member's vector
holds sixteen layers where they are independent, and otherwise the same value in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes = np.ndarray

inlined: Any = numba.njit(cache=True, forceinline=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
"""For the parts of a kernel. They make no array, so they need not count references, which would take a tenth of the
time."""


def load(array: np.ndarray, at: int) -> Lanes:
    return array[at : at + WIDTH].copy()


def store(array: np.ndarray, at: int, lanes: Lanes) -> None:
    array[at : at + WIDTH] = lanes


def prefetch(array: np.ndarray, at: int) -> None:
    """Have the processor fetch what will soon be needed. It may lie outside the array."""


def every(value: float | np.floating) -> Lanes:
    return np.full(WIDTH, value, np.float32)


def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


def by_sign(test: Lanes, positive: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(test > 0, positive, otherwise)


def any_over(lanes: Lanes, limit: Lanes) -> bool:
    return bool((np.abs(lanes) > limit).any())


def are_zero(lanes: Lanes) -> bool:
    return not lanes.any()


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def first(lanes: Lanes) -> float:
    return lanes[0]


def padded(members: int) -> int:
    """The lanes that so many members take."""
    return members if members == 1 else -(-members // WIDTH) * WIDTH


def aligned(size: int, make: Callable = np.empty) -> np.ndarray:
    """Room for so many values, and for a vector that starts at the last. No row straddles a cache line."""
    raw = make(size + 2 * WIDTH, np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][: size + WIDTH]


@numba.njit(cache=True, forceinline=True)
def scratch(size: int) -> np.ndarray:
    """The same inside a kernel, filled with zeros."""
    raw = np.zeros(size + 2 * WIDTH, np.float32)
    return raw[(64 - np.int64(raw.ctypes.data) % 64) % 64 // 4 :]


@inlined
def load_row(array: np.ndarray, row: int, width: int) -> Lanes:
    return load(array, row * WIDTH) if width == WIDTH else every(array[np.uint64(row)])


@inlined
def store_row(array: np.ndarray, row: int, width: int, lanes: Lanes) -> None:
    if width == WIDTH:
        store(array, row * WIDTH, lanes)
    else:
        array[np.uint64(row)] = first(lanes)


@inlined
def add_to_row(array: np.ndarray, row: int, width: int, lanes: Lanes) -> None:
    store_row(array, row, width, load_row(array, row, width) + lanes)


@inlined
def row_total(lanes: Lanes, width: int) -> float:
    return total(lanes) * width / WIDTH


_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("Lanes")


def _teach(function: Callable, result: Any, accepts: tuple, emit: Callable) -> None:
    """Make numba compile calls of `function` to the instructions of `emit(context, builder, types, *values)`."""

    def fits(*given: Any) -> Any:
        return result if all(isinstance(a, kind) for a, kind in zip(given, accepts, strict=True)) else None

    typers: list[Callable] = [lambda a: fits(a), lambda a, b: fits(a, b), lambda a, b, c: fits(a, b, c)]
    type_callable(function)(lambda context: typers[len(accepts) - 1])
    lower_builtin(function, *accepts)(lambda context, builder, sig, args: emit(context, builder, sig.args, *args))


def _address(context: Any, builder: Any, kinds: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kinds[0])(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _load(context: Any, builder: Any, kinds: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(context, builder, kinds, array, at), align=4)


def _store(context: Any, builder: Any, kinds: Any, array: Any, at: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(context, builder, kinds, array, at), align=4)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, kinds: Any, array: Any, at: Any) -> Any:
    address = builder.bitcast(_address(context, builder, kinds, array, at), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind), [address, *map(_INDEX, (0, 3, 1))])
    return context.get_dummy_value()


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _every(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    value = context.cast(builder, value, kinds[0], types.float32)
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * WIDTH)


def _total(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    for half in (8, 4, 2, 1):
        lanes = builder.fadd(lanes, _shuffle(builder, lanes, [lane ^ half for lane in range(WIDTH)]))
    return builder.fpext(builder.extract_element(lanes, _INDEX(0)), ir.DoubleType())


def _are_zero(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned(
        "==", builder.bitcast(builder.fcmp_unordered("!=", lanes, _VECTOR(None)), bits), bits(0)
    )


def _any_over(context: Any, builder: Any, kinds: Any, lanes: Any, limit: Any) -> Any:
    words, bits = ir.VectorType(_INDEX, WIDTH), ir.IntType(WIDTH)
    size = builder.and_(builder.bitcast(lanes, words), words([0x7FFFFFFF] * WIDTH))  # ordered as the numbers are
    over = builder.icmp_signed(">", size, builder.bitcast(limit, words))
    return builder.icmp_unsigned("!=", builder.bitcast(over, bits), bits(0))


def _first(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    return builder.extract_element(lanes, _INDEX(0))


def _arithmetic(instruction: str) -> Callable:
    return lambda context, builder, kinds, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS)


def _pick(comparison: str) -> Callable:
    return lambda context, builder, kinds, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _by_sign(context: Any, builder: Any, kinds: Any, test: Any, positive: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), positive, otherwise)


_PAIR = (_LanesType, _LanesType)
_teach(load, _LANES, (types.Array, types.Integer), _load)
_teach(store, types.none, (types.Array, types.Integer, _LanesType), _store)
_teach(prefetch, types.none, (types.Array, types.Integer), _prefetch)
_teach(every, _LANES, (types.Number,), _every)
_teach(total, types.float64, (_LanesType,), _total)
_teach(first, types.float32, (_LanesType,), _first)
_teach(any_over, types.boolean, _PAIR, _any_over)
_teach(are_zero, types.boolean, (_LanesType,), _are_zero)
_teach(lesser, _LANES, _PAIR, _pick("<"))
_teach(greater, _LANES, _PAIR, _pick(">"))
_teach(by_sign, _LANES, (*_PAIR, _LanesType), _by_sign)
_teach(operator.add, _LANES, _PAIR, _arithmetic("fadd"))
_teach(operator.sub, _LANES, _PAIR, _arithmetic("fsub"))
_teach(operator.mul, _LANES, _PAIR, _arithmetic("fmul"))
