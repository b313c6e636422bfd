"""Eight numbers that a kernel handles at once.

Numba vectorises long loops, but not short ones whose results should stay in registers. `Lanes` is
LLVM's own vector type, which it maps to whatever the processor has. Indices are into flat arrays,
and are not checked.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from storagectl.arrays import Floats
from storagectl.jit import COMPILING, allocating_kernel

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@allocating_kernel
def aligned_zeros(size: int) -> Floats:
    """With lanes to spare at the end. Lanes that straddle two cache lines take twice as long."""
    array = np.zeros(size + 2 * WIDTH)
    skipped = -(np.int64(array.ctypes.data) // 8) % WIDTH
    return array[skipped : skipped + size + WIDTH]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), build


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, _LANES), build


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _spread_from(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return _broadcast(builder, builder.load(builder.gep(data, [arguments[1]])))

    return _LANES(array, types.intp), build


def _spread(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[0])

    return _LANES(types.float64), build


def _multiply_add(_: Any, left: Any, right: Any, term: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _LANES(*[_LANES] * 3), build


def _selection(comparison: str) -> Callable[..., Any]:
    def select(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments[:2]), *arguments[2:])

        return _LANES(*[_LANES] * 4), build

    return cast(Callable[..., Any], intrinsic(select))


def _greater(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Written as a selection, storing the greater would become a masked store, which is slow.
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 2), f"llvm.maxnum.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, arguments, fastmath=["nnan"])

    return _LANES(_LANES, _LANES), build


def _total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        return reduce(builder.fadd, parts)

    return types.float64(_LANES), build


def _arithmetic(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _LANES(_LANES, _LANES), build

    compiled = intrinsic(typed)

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        return (lambda left, right: compiled(left, right)) if left == right == _LANES else None

    overload(operation, jit_options={"forceinline": True})(choose)


def _store_uncompiled(array: Floats, index: int, lanes: Floats) -> None:
    array[index : index + WIDTH] = lanes


load: Callable[..., Any]
store: Callable[..., None]
spread: Callable[..., Any]
spread_from: Callable[..., Any]  # an array's element, in every lane
greater: Callable[..., Any]  # of two that hold no NaN
total: Callable[..., float]
# Written as operators, a product of two spread numbers would be taken apart and spread again.
multiply_add: Callable[..., Any]
if_above: Callable[..., Any]  # left, right, then, otherwise
if_equal: Callable[..., Any]

if COMPILING:
    load, store, spread, total = map(intrinsic, (_load, _store, _spread, _total))
    spread_from, greater = intrinsic(_spread_from), intrinsic(_greater)
    multiply_add, if_above, if_equal = intrinsic(_multiply_add), _selection(">"), _selection("==")
    _arithmetic(operator.add, "fadd")
    _arithmetic(operator.sub, "fsub")
    _arithmetic(operator.mul, "fmul")
else:
    # Lanes are then arrays of eight.
    spread_from, greater = lambda array, index: np.full(WIDTH, array[index]), np.maximum
    load, store, spread, total, multiply_add, if_above, if_equal = (
        lambda array, index: array[index : index + WIDTH].copy(),
        _store_uncompiled,
        lambda number: np.full(WIDTH, number, np.float64),
        sum,
        lambda left, right, term: left * right + term,
        lambda left, right, then, otherwise: np.where(left > right, then, otherwise),
        lambda left, right, then, otherwise: np.where(left == right, then, otherwise),
    )
