"""A hint to the processor, for kernels that know early which entries of a large table they will read."""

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


prefetch: Any = (lambda *_: None) if getattr(numba.config, "DISABLE_JIT", False) else intrinsic(_hint)
"""`prefetch(table, row, column)` begins to load an entry. It changes no result, and is harmless for any index."""
