"""Instructions of the processor that numba does not offer to kernels."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

READ, KEEP_CLOSE, DATA = 0, 3, 1


def _hint(_: Any, table: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, pointer, whole = (
            context.make_array(table)(context, builder, arguments[0]),
            ir.IntType(8).as_pointer(),
            ir.IntType(32),
        )
        address = builder.ptrtoint(array.data, arguments[1].type)
        for axis in range(2):
            address = builder.add(address, builder.mul(arguments[1 + axis], builder.extract_value(array.strides, axis)))
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(address, pointer), *map(whole, (READ, KEEP_CLOSE, DATA))])
        return context.get_dummy_value()

    return types.void(table, types.intp, types.intp), emit


def _count_zeros(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


_INTERPRETED = getattr(numba.config, "DISABLE_JIT", False)
prefetch: Any = (lambda *_: None) if _INTERPRETED else intrinsic(_hint)
"""`prefetch(table, row, column)` begins to load an entry. It changes no result, and is harmless for any index."""
lowest_bit: Any = (lambda bits: int(bits & -bits).bit_length() - 1) if _INTERPRETED else intrinsic(_count_zeros)
"""`lowest_bit(bits)` is the position of the lowest 1."""
