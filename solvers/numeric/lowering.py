"""Teach numba `Cells` and the operations of `simd`. Importing this is needed only to compile."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from solvers.numeric import simd
from solvers.numeric.columns import Cells
from solvers.numeric.simd import SIMD_WIDTH


class Vector(types.Type):
    pass


VECTOR, _LANES = Vector("vector"), ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LANES))


def _define(function: Any, typer: Callable[..., Any], *kinds: Any) -> Callable[[Any], Any]:
    """Decorate the code of `function`: it gets the context, the builder, the signature and the arguments."""
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, *(kinds or [types.VarArg(types.Any)]))


def _pack(builder: Any, values: list[Any]) -> Any:
    packed = ir.Constant(ir.VectorType(values[0].type, SIMD_WIDTH), ir.Undefined)
    for place, value in enumerate(values):
        packed = builder.insert_element(packed, value, ir.IntType(32)(place))
    return packed


def _item(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return builder.load(cgutils.get_item_pointer(context, builder, kind, array, [place]))


class _Column:
    """One column of a `Cells`."""

    def __init__(self, context: Any, builder: Any, kind: Any, table: Any, j: Any) -> None:
        self.builder, self.cell = builder, context.get_data_type(kind[3])
        self.size = context.get_abi_sizeof(self.cell)
        start = _item(context, builder, kind[0], builder.extract_value(table, 0), j)
        self.start = builder.inttoptr(start, ir.IntType(8).as_pointer())
        self.step = builder.extract_value(table, [2, 0])

    def load(self, row: Any, kind: Any = None) -> Any:
        place = self.builder.gep(self.start, [self.builder.mul(row, self.step)])
        return self.builder.load(
            self.builder.bitcast(place, (kind or self.cell).as_pointer()), align=self.size
        )

    def doubles(self, lanes: Any) -> Any:
        if isinstance(self.cell, ir.IntType):
            return self.builder.sitofp(lanes, _LANES)
        return self.builder.fpext(lanes, _LANES) if self.size == 4 else lanes


def _type_of_cell(table: Any, place: Any) -> Any:
    is_cells = getattr(table, "instance_class", None) is Cells
    return table[3] if is_cells and isinstance(place, types.BaseTuple) else None


@_define(operator.getitem, _type_of_cell, types.NamedTuple, types.BaseTuple)
def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
    i, j = (context.cast(builder, value, kind, types.intp) for value, kind in pairs)
    return _Column(context, builder, signature.args[0], args[0], j).load(i)


@_define(simd.column, lambda table, first, j: VECTOR)
def _column(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    column, first = _Column(context, builder, signature.args[0], args[0], args[2]), args[1]
    lanes = cgutils.alloca_once(builder, ir.VectorType(column.cell, SIMD_WIDTH))
    with builder.if_else(builder.icmp_signed("==", column.step, column.step.type(column.size))) as ways:
        with ways[0]:
            builder.store(column.load(first, ir.VectorType(column.cell, SIMD_WIDTH)), lanes)
        with ways[1]:
            rows = [builder.add(first, first.type(place)) for place in range(SIMD_WIDTH)]
            builder.store(_pack(builder, [column.load(row) for row in rows]), lanes)
    return column.doubles(builder.load(lanes))


@_define(simd.gather, lambda table, rows, first, j: VECTOR)
def _gather(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    column = _Column(context, builder, signature.args[0], args[0], args[3])
    places = [builder.add(args[2], args[2].type(place)) for place in range(SIMD_WIDTH)]
    rows = [_item(context, builder, signature.args[1], args[1], place) for place in places]
    return column.doubles(_pack(builder, [column.load(row) for row in rows]))


def _plain(function: Any, typer: Callable[..., Any], code: Callable[..., Any], *kinds: Any) -> None:
    _define(function, typer, *kinds)(lambda context, builder, signature, args: code(builder, *args))


def _intrinsic(name: str) -> Callable[..., Any]:
    kind, name = ir.FunctionType(_LANES, [_LANES]), f"llvm.{name}.v{SIMD_WIDTH}f64"
    return lambda builder, a: builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _choice(test: str) -> Callable[..., Any]:
    return lambda builder, a, b, *ways: builder.select(builder.fcmp_ordered(test, a, b), *ways)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fsub(a, builder.fmul(b, c, flags=["contract"]), flags=["contract"])


_plain(simd.splat, lambda value: VECTOR, lambda builder, value: _pack(builder, [value] * SIMD_WIDTH))
_plain(simd.less_product, lambda a, b, c: VECTOR, _fused)
_plain(simd.if_greater, lambda a, b, then, otherwise: VECTOR, _choice(">"))
_plain(simd.if_equal, lambda a, b, then, otherwise: VECTOR, _choice("=="))
_plain(simd.magnitude_of, lambda values: VECTOR, _intrinsic("fabs"))
_plain(simd.nearest_whole, lambda values: VECTOR, _intrinsic("rint"))
_plain(simd.extract, lambda values, index: types.float64, ir.IRBuilder.extract_element)
for _operator, _code in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    _plain(_operator, lambda a, b: VECTOR if a == b == VECTOR else None, _code, Vector, Vector)
