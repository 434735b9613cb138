"""SIMD: eight people at a time, in the processor's vector registers.

numba will not vectorise a loop across the rows of a table by itself. These operations mean what their numpy
bodies say; `register` gives numba a portable LLVM vector form of each.
"""

from typing import Any

import numpy as np

SIMD_WIDTH = 8


def splat(value: float) -> np.ndarray:
    return np.full(SIMD_WIDTH, value, np.float64)


def column(table: np.ndarray, first: int, j: int) -> np.ndarray:
    """Column `j` of eight rows from `first` on, all of which must exist."""
    return table[first : first + SIMD_WIDTH, j].astype(np.float64)


def gather(table: np.ndarray, rows: np.ndarray, first: int, j: int) -> np.ndarray:
    """Column `j` of the eight rows that `rows` lists from `first` on."""
    return table[rows[first : first + SIMD_WIDTH], j].astype(np.float64)


def less_product(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return a - b * c


def if_greater(a: np.ndarray, b: np.ndarray, then: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(a > b, then, otherwise)


def extract(values: np.ndarray, index: int) -> float:
    return values[index]


def register() -> None:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import lower_builtin, models, register_model, type_callable

    class Vector(types.Type):
        pass

    vector_type, vector, index = Vector("vector"), ir.VectorType(ir.DoubleType(), SIMD_WIDTH), ir.IntType(32)
    register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector))

    def pack(builder: Any, values: list[Any]) -> Any:
        packed = ir.Constant(vector, ir.Undefined)
        for place, value in enumerate(values):
            packed = builder.insert_element(packed, value, index(place))
        return packed

    def load(context: Any, builder: Any, kind: Any, array: Any, places: list[list[Any]]) -> list[Any]:
        array = context.make_array(kind)(context, builder, array)
        return [builder.load(cgutils.get_item_pointer(context, builder, kind, array, at)) for at in places]

    def cells(context: Any, builder: Any, kind: Any, table: Any, rows: list[Any], j: Any) -> Any:
        values = load(context, builder, kind, table, [[row, j] for row in rows])
        return pack(builder, [context.cast(builder, value, kind.dtype, types.float64) for value in values])

    def following(builder: Any, first: Any) -> list[Any]:
        return [builder.add(first, first.type(place)) for place in range(SIMD_WIDTH)]

    def lower_column(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cells(context, builder, signature.args[0], args[0], following(builder, args[1]), args[2])

    def lower_gather(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = [[place] for place in following(builder, args[2])]
        rows = load(context, builder, signature.args[1], args[1], places)
        return cells(context, builder, signature.args[0], args[0], rows, args[3])

    def lower_less_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fmul(*args[1:], flags=["contract"]), flags=["contract"])

    def lower_if_greater(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    for function, typer, lower in (
        (
            splat,
            lambda value: vector_type,
            lambda _, builder, __, args: pack(builder, [args[0]] * SIMD_WIDTH),
        ),
        (column, lambda table, first, j: vector_type, lower_column),
        (gather, lambda table, rows, first, j: vector_type, lower_gather),
        (less_product, lambda a, b, c: vector_type, lower_less_product),
        (if_greater, lambda a, b, then, otherwise: vector_type, lower_if_greater),
        (
            extract,
            lambda values, at: types.float64,
            lambda _, builder, __, args: builder.extract_element(*args),
        ),
    ):
        type_callable(function)(lambda context, typer=typer: typer)
        lower_builtin(function, types.VarArg(types.Any))(lower)
