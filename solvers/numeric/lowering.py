"""Teach numba `Cells` and the operations of `simd`. Importing this is needed only to compile."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from solvers.numeric import simd
from solvers.numeric.columns import PIECE_BITS, Cells, PieceCells
from solvers.numeric.simd import SIMD_WIDTH

# The processor looks ahead in only a few columns, so each read asks for what lies so many bytes or rows on.
PREFETCH, PREFETCH_ROWS = 256, 32


class Vector(types.Type):
    pass


_INT, _LONG, _BYTES = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
VECTOR, _LANES = Vector("vector"), ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LANES))


def _define(function: Any, typer: Callable[..., Any], *kinds: Any) -> Callable[[Any], Any]:
    """Decorate the code of `function`: it gets the context, the builder, the signature and the arguments."""
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, *(kinds or [types.VarArg(types.Any)]))


def _lanes_of(kind: Any) -> Any:
    return ir.VectorType(kind, SIMD_WIDTH)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _splat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_lanes_of(value.type)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(one, one, _lanes_of(_INT)([0] * SIMD_WIDTH))


def _counting(builder: Any, first: Any) -> Any:
    return builder.fadd(_splat(builder, first), _LANES([float(lane) for lane in range(SIMD_WIDTH)]))


def _whole(builder: Any, values: Any, lane: int) -> Any:
    return builder.fptosi(builder.extract_element(values, _INT(lane)), _LONG)


class _Run:
    """Cells at equal steps in memory: an array, or one column of a `Cells`."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any, j: Any = None) -> None:
        self.builder, self.cell = builder, context.get_data_type(kind.dtype if j is None else kind[3])
        self.size, self.j = context.get_abi_sizeof(self.cell), j
        if j is None:
            data = context.data_model_manager[kind].get(builder, value, "data")
            self.start, self.step = builder.bitcast(data, _BYTES), _LONG(self.size)
        else:
            start = _Run(context, builder, kind[0], builder.extract_value(value, 0)).constant(j)
            self.start, self.step = builder.inttoptr(start, _BYTES), builder.extract_value(value, [2, 0])

    def at(self, row: Any, kind: Any = None) -> Any:
        place = self.builder.gep(self.start, [self.builder.mul(row, self.step)])
        return self.builder.bitcast(place, (kind or self.cell).as_pointer())

    def load(self, row: Any, kind: Any = None) -> Any:
        return self.builder.load(self.at(row, kind), align=self.size)

    def constant(self, row: Any) -> Any:
        """A cell that nothing changes, so that its read can move out of a loop."""
        value = self.load(row)
        value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return value

    def prefetch(self, row: Any, further: Any) -> None:
        place = self.builder.gep(self.at(row, ir.IntType(8)), [further])
        _call(self.builder, "prefetch.p0", ir.VoidType(), place, _INT(0), _INT(3), _INT(1))

    def consecutive(self, rows: Any) -> Any:
        builder, bits = self.builder, ir.IntType(SIMD_WIDTH)
        same = builder.fcmp_ordered("==", rows, _counting(builder, builder.extract_element(rows, _INT(0))))
        return builder.icmp_signed("==", builder.bitcast(same, bits), bits(-1))

    def adjacent(self, rows: Any) -> Any:
        return self.builder.and_(
            self.consecutive(rows), self.builder.icmp_signed("==", self.step, _LONG(self.size))
        )

    def doubles(self, cells: list[Any] | Any) -> Any:
        if isinstance(cells, list):
            values, cells = cells, _lanes_of(self.cell)(ir.Undefined)
            for lane, value in enumerate(values):
                cells = self.builder.insert_element(cells, value, _INT(lane))
        if isinstance(self.cell, ir.IntType):
            return self.builder.sitofp(cells, _LANES)
        return self.builder.fpext(cells, _LANES) if self.size == 4 else cells

    def read(self, rows: Any) -> Any:
        builder, found = self.builder, cgutils.alloca_once(self.builder, _LANES)
        places = [_whole(builder, rows, lane) for lane in range(SIMD_WIDTH)]
        with builder.if_else(self.adjacent(rows)) as (together, apart):
            with together:
                self.prefetch(places[0], _LONG(PREFETCH))
                builder.store(self.doubles(self.load(places[0], _lanes_of(self.cell))), found)
            with apart:
                if self.j is not None:  # in C order, the columns between them ask for the rows to come
                    further = builder.mul(self.step, _LONG(PREFETCH_ROWS))
                    further = builder.add(further, builder.mul(self.j, _LONG(self.size * (SIMD_WIDTH - 1))))
                    self.prefetch(places[0], builder.select(self.consecutive(rows), further, _LONG(0)))
                builder.store(self.doubles([self.load(place) for place in places]), found)
        return builder.load(found)

    def write(self, rows: Any, values: Any) -> None:
        builder = self.builder
        if isinstance(self.cell, ir.IntType):  # columns' numbers, which are quicker by way of 32 bits
            values = builder.sext(builder.fptosi(values, _lanes_of(_INT)), _lanes_of(self.cell))
        elif self.size == 4:
            values = builder.fptrunc(values, _lanes_of(self.cell))
        with builder.if_else(self.adjacent(rows)) as (together, apart):
            with together:
                builder.store(values, self.at(_whole(builder, rows, 0), values.type), align=self.size)
            with apart:
                for lane in range(SIMD_WIDTH):
                    value = builder.extract_element(values, _INT(lane))
                    builder.store(value, self.at(_whole(builder, rows, lane)))


class _PieceRun(_Run):
    """One column of a `PieceCells`."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any, j: Any) -> None:
        self.builder, self.cell = builder, context.get_data_type(kind[3])
        self.size, self.j, self.column = context.get_abi_sizeof(self.cell), None, j
        self.starts, self.pieces = (
            _Run(context, builder, kind[k], builder.extract_value(value, k)) for k in (0, 4)
        )
        self.width, self.first = builder.extract_value(value, [1, 1]), builder.extract_value(value, 5)
        self.step = _LONG(self.size)

    def piece(self, row: Any) -> Any:
        builder, row = self.builder, self.builder.add(row, self.first)
        at = builder.shl(builder.lshr(row, _LONG(PIECE_BITS)), _LONG(1))
        past = builder.icmp_signed(">=", row, self.pieces.constant(builder.add(at, _LONG(1))))
        return builder.add(self.pieces.constant(at), builder.zext(past, _LONG))

    def address(self, row: Any, which: int, step: int) -> Any:
        builder = self.builder
        at = builder.shl(builder.add(builder.mul(self.piece(row), self.width), self.column), _LONG(1))
        start = self.starts.constant(builder.add(at, _LONG(which)))
        return builder.add(start, builder.mul(builder.add(row, self.first), _LONG(step)))

    def at(self, row: Any, kind: Any = None) -> Any:
        return self.builder.inttoptr(self.address(row, 0, self.size), (kind or self.cell).as_pointer())

    def load(self, row: Any, kind: Any = None) -> Any:
        builder, bit, count = self.builder, self.address(row, 1, 1), SIMD_WIDTH if kind else 1
        low, high = (
            builder.zext(builder.load(builder.inttoptr(builder.lshr(own, _LONG(3)), _BYTES)), _LONG)
            for own in (bit, builder.add(bit, _LONG(count - 1)))
        )
        bits = builder.lshr(builder.or_(low, builder.shl(high, _LONG(8))), builder.and_(bit, _LONG(7)))
        valid, blank = builder.trunc(bits, ir.IntType(count)), self.cell(math.nan)
        if kind:
            valid, blank = builder.bitcast(valid, _lanes_of(ir.IntType(1))), kind([blank] * count)
        return builder.select(valid, super().load(row, kind), blank)

    def adjacent(self, rows: Any) -> Any:
        ends = (self.piece(_whole(self.builder, rows, lane)) for lane in (0, SIMD_WIDTH - 1))
        return self.builder.and_(self.consecutive(rows), self.builder.icmp_signed("==", *ends))


def _column_of(context: Any, builder: Any, kind: Any, table: Any, j: Any) -> _Run:
    return (_Run if kind.instance_class is Cells else _PieceRun)(context, builder, kind, table, j)


def _type_of_cell(table: Any, place: Any) -> Any:
    is_cells = getattr(table, "instance_class", None) in (Cells, PieceCells)
    return table[3] if is_cells and isinstance(place, types.BaseTuple) else None


@_define(operator.getitem, _type_of_cell, types.NamedTuple, types.BaseTuple)
def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
    i, j = (context.cast(builder, value, kind, types.intp) for value, kind in pairs)
    return _column_of(context, builder, signature.args[0], args[0], j).load(i)


@_define(simd.column, lambda table, rows, j: VECTOR)
def _column(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    j = context.cast(builder, args[2], signature.args[2], types.intp)
    return _column_of(context, builder, signature.args[0], args[0], j).read(args[1])


@_define(simd.pick, lambda table, rows, columns: VECTOR)
def _pick(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes = range(SIMD_WIDTH)
    runs = [
        _column_of(context, builder, signature.args[0], args[0], _whole(builder, args[2], k)) for k in lanes
    ]
    return runs[0].doubles([runs[k].load(_whole(builder, args[1], k)) for k in lanes])


@_define(simd.take, lambda array, places: VECTOR)
def _take(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _Run(context, builder, signature.args[0], args[0]).read(args[1])


@_define(simd.put, lambda array, places, values: types.none)
def _put(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _Run(context, builder, signature.args[0], args[0]).write(*args[1:])
    return context.get_dummy_value()


@_define(simd.prefetch, lambda table, row: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    shared = builder.icmp_signed("==", builder.extract_value(args[0], [2, 0]), _LONG(0))
    with cgutils.for_range(
        builder, builder.select(shared, _LONG(0), builder.extract_value(args[0], [1, 1]))
    ) as j:
        _column_of(context, builder, signature.args[0], args[0], j.index).prefetch(args[1], _LONG(0))
    return context.get_dummy_value()


def _plain(function: Any, typer: Callable[..., Any], code: Callable[..., Any], *kinds: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        floats = [a if kind == VECTOR else context.cast(builder, a, kind, types.float64) for a, kind in pairs]
        return code(builder, *floats)

    _define(function, typer, *kinds)(lower)


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, a: _call(builder, f"{name}.v{SIMD_WIDTH}f64", _LANES, a)


def _choice(test: str) -> Callable[..., Any]:
    return lambda builder, a, b, *ways: builder.select(builder.fcmp_ordered(test, a, b), *(ways or (a, b)))


def _whole_sum(builder: Any, values: Any) -> Any:
    return _call(
        builder, f"vector.reduce.add.v{SIMD_WIDTH}i64", _LONG, builder.fptosi(values, _lanes_of(_LONG))
    )


def _extract(builder: Any, values: Any, index: Any) -> Any:
    return builder.extract_element(values, builder.fptosi(index, _INT))


_plain(simd.splat, lambda value: VECTOR, _splat)
_plain(simd.counting, lambda first: VECTOR, _counting)
_plain(simd.if_greater, lambda a, b, then, otherwise: VECTOR, _choice(">"))
_plain(simd.if_equal, lambda a, b, then, otherwise: VECTOR, _choice("=="))
_plain(simd.greater, lambda a, b: VECTOR, _choice(">"))
_plain(simd.lesser, lambda a, b: VECTOR, _choice("<"))
_plain(simd.magnitude_of, lambda values: VECTOR, _intrinsic("fabs"))
_plain(simd.nearest_whole, lambda values: VECTOR, _intrinsic("rint"))
_plain(simd.rounded_up, lambda values: VECTOR, _intrinsic("ceil"))
_plain(simd.whole_sum, lambda values: types.int64, _whole_sum)
_plain(simd.extract, lambda values, index: types.float64, _extract)
for _operator, _code in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    _plain(_operator, lambda a, b: VECTOR if a == b == VECTOR else None, _code, Vector, Vector)
