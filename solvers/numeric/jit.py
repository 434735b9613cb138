"""Compile small loops with numba once they have enough to do, and run them over rows in threads."""

import gc
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, update_wrapper
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from solvers.numeric import simd
from solvers.numeric.cache import kernel_folder
from solvers.numeric.columns import Cells, Columns
from solvers.numeric.threads import in_threads

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Big enough to outweigh a hand-over between threads, small enough for Ctrl-C to be felt at once.
CELLS_PER_CHUNK = 1 << 20

# Small work runs as plain Python until it has taken about as long as loading numba does.
_MOST_INTERPRETING, _SMALL_TABLE, _SMALL_ARRAY = 0.5, 6000, 1 << 15

_ARRAYS = (np.ndarray, Columns)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_loading = threading.RLock()
# A fork waits for a kernel that is loading, or the child would hold locks that no thread of its own frees.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )
_spent = {"loading": 0.0, "compiling": 0.0, "interpreting": 0.0}  # seconds; the first includes the second
_misses: list[None] = []
_unregistered: list[Callable[..., Any]] = []


def inlined(function: F) -> F:
    """Let kernels call `function`, which stays plain Python for everyone else."""
    _unregistered.append(function)
    return function


class Kernel:
    """A loop over arrays that allocates nothing and releases the GIL. Tables reach it as `Cells`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._dispatcher: Any = None
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        key = tuple(
            [(a.dtype, a.ndim, type(a) in _ARRAYS) if isinstance(a, _ARRAYS) else type(a) for a in args]
        )
        entry = self._entries.get(key)
        if entry is None and _spent["interpreting"] < _MOST_INTERPRETING and all(map(_is_small, args)):
            return self._interpreted(args)
        if entry is None:
            stop_interpreting()
            with _loading:  # the first call often comes from several threads at once
                if (entry := self._entries.get(key)) is None:
                    started, misses = time.perf_counter(), len(_misses)
                    with _no_collection():
                        entry = self._entries[key] = self._load(args)
                    _spent["loading"] += (seconds := time.perf_counter() - started)
                    _spent["compiling"] += seconds * (len(_misses) > misses)
        return entry(*(args if entry is self.function else _as_cells(args)))

    def _interpreted(self, args: tuple[Any, ...]) -> Any:
        """As plain Python, with the same result. Tables are only read, and numba would widen their floats."""
        started = time.perf_counter()
        plain = [np.asarray(a, np.float64) if _is_table(a) and a.dtype.kind == "f" else a for a in args]
        with np.errstate(all="ignore"):
            found = self.function(*plain)
        _spent["interpreting"] += time.perf_counter() - started
        return found

    def _load(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        import numba

        if numba.config.DISABLE_JIT:
            return self.function
        signature = tuple(
            numba.types.Array(numba.from_dtype(arg.dtype), 1, "C")
            if isinstance(arg, np.ndarray)
            else numba.typeof(arg)
            for arg in _as_cells(args)
        )
        # The first way fails if numba's private interface changes, and both if the cache cannot be written.
        for way in (_quick, partial(_plain, cached=True)):
            with suppress(Exception):
                with kernel_folder() as folder:
                    self._dispatcher = self._dispatcher or way(self.function)
                # Where numba cannot write there, it falls back on the install.
                if self._dispatcher.stats.cache_path.startswith(folder):
                    return self._dispatcher.compile(signature)
            self._dispatcher = None
        self._dispatcher = _plain(self.function, cached=False)
        return self._dispatcher.compile(signature)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Mark `function` as a `Kernel`. Its one-dimensional arguments must be contiguous."""
    return Kernel(function)


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage among them adds a fifth to its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def stop_interpreting() -> None:
    """From here on, every kernel is compiled."""
    _spent["interpreting"] = math.inf


def _is_table(arg: object) -> bool:
    return isinstance(arg, _ARRAYS) and arg.ndim == 2


def _is_small(arg: object) -> bool:
    """Not so a table that only a kernel can read."""
    if not isinstance(arg, _ARRAYS):
        return True
    return type(arg) in _ARRAYS and math.prod(arg.shape) <= (_SMALL_TABLE if arg.ndim == 2 else _SMALL_ARRAY)


def _as_cells(args: tuple[Any, ...]) -> list[Any]:
    return [Cells.of(a) if _is_table(a) else a for a in args]


def _quick(function: Callable[..., Any]) -> Any:
    """With numba's disk cache, but without the loading of the whole compiler that it starts with.

    That loading takes as long as importing numba, and code that never allocates does not need it.
    """
    import numba
    from numba.core.caching import FunctionCache

    class QuickCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                found = self._load_overload(sig, target_context)
            except (AttributeError, TypeError):
                raise
            except Exception:  # a damaged cache file only costs a compilation
                with suppress(OSError):
                    self.flush()
                found = None
            if found is None:
                _prepare_to_compile()
            return found

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(OSError):
                super().save_overload(sig, data)

    dispatcher = numba.njit(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = QuickCache(function)
    return dispatcher


def _plain(function: Callable[..., Any], cached: bool) -> Any:
    """By numba's public interface alone, which is slower to start."""
    import numba

    _prepare_to_compile()
    return numba.njit(cache=cached, **_OPTIONS)(function)


def _prepare_to_compile() -> None:
    from numba.extending import register_jitable

    _begin_compiling()
    _misses.append(None)
    while _unregistered:
        register_jitable(error_model="numpy", forceinline=True)(_unregistered.pop())


@cache
def _begin_compiling() -> None:
    logging.getLogger("solvers").info("Compiling the solver for this machine: a few seconds, once.")
    import_module("solvers.numeric.lowering")


def compiling_seconds() -> float:
    """How long this process has spent on compiling kernels."""
    return _spent["compiling"]


def clock() -> float:
    """Seconds that stand still while kernels load, which neither counts as solving nor uses up its time."""
    return time.perf_counter() - _spent["loading"]


def in_chunks(work: Callable[[slice], T], rows: int, cells_per_row: int, cells: int = 0) -> list[T]:
    """Call `work` on consecutive slices of the rows, in threads where there is more than one slice.

    The slices do not depend on the number of threads, so neither does any result. If there are several,
    each has at least `simd.SIMD_WIDTH` rows, and about `cells` cells: `CELLS_PER_CHUNK` unless given.
    """
    count = min(rows // (2 * simd.SIMD_WIDTH), -(-rows * cells_per_row // (cells or CELLS_PER_CHUNK)))
    if count <= 1:
        return [work(slice(0, rows))]
    count += count % 2
    return in_threads(work, [slice(rows * c // count, rows * (c + 1) // count) for c in range(count)])
