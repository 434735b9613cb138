"""The vectors that R saves unexpanded (ALTREP). rdata misreads falling runs, and numbers as text."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType

from allocate.io import sizes

_Expanded = tuple[RObjectInfo, object]
_NA = 1954  # the low word of the NaN that stands for NA


def expanders(source: str, packed: int) -> Mapping[bytes, Callable[[RObject], _Expanded]]:
    def run(kind: RObjectType, state: RObject) -> _Expanded:
        """R keeps one such as 1:n as its length, start and step."""
        length, start, step = state.value
        sizes.check_packing(source, packed, 8 * int(length))
        values = start + step * np.arange(int(length))
        return _info(kind), values.astype(np.int32) if kind is RObjectType.INT else values

    return {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(run, RObjectType.INT),
        b"compact_realseq": partial(run, RObjectType.REAL),
        b"deferred_string": _as_character,
    }


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(type=kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _as_character(state: RObject) -> _Expanded:
    numbers, penalty = state.value[0].value, int(state.value[1].value[0])
    if state.value[0].info.type is RObjectType.REAL:
        reals = np.array(np.ma.getdata(numbers), np.float64)
        unknown = np.ma.getmaskarray(numbers) | (np.isnan(reals) & (reals.view(np.uint64) % 2**32 == _NA))
        texts = [_printed(number, penalty) for number in reals.tolist()]
    else:
        unknown, texts = np.ma.getmaskarray(numbers), list(map(str, np.ma.getdata(numbers).tolist()))
    info = replace(_info(RObjectType.CHAR), gp=CharFlags.ASCII)
    cells = [None if blank else text.encode() for text, blank in zip(texts, unknown, strict=True)]
    return _info(RObjectType.STR), [RObject(info, cell, None) for cell in cells]


def _printed(number: float, penalty: int) -> str:
    """To 15 digits, with an exponent if that is shorter by more than R's option scipen."""
    if not math.isfinite(number):
        return {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}[str(number)]
    rounded = float(f"{number:.14e}") + 0.0
    fixed, short = (
        np.format_float_positional(rounded, trim="-"),
        np.format_float_scientific(rounded, trim="-"),
    )
    return short if len(fixed) > len(short) + penalty else fixed
