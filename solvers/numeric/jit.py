"""Compile small loops with numba when first called, and run them over rows in threads."""

import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, update_wrapper
from typing import Any, TypeVar

import numpy as np

from solvers.numeric import simd

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Big enough to outweigh a hand-over between threads, small enough for Ctrl-C to be felt at once.
CELLS_PER_CHUNK = 1 << 20

_loading = threading.Lock()
_unregistered: list[Callable[..., Any]] = []


def inlined(function: F) -> F:
    """Let kernels call `function`, which stays plain Python for everyone else."""
    _unregistered.append(function)
    return function


class Kernel:
    """A loop over arrays that allocates nothing and releases the GIL.

    Tables are compiled as read-only with any strides, so that one compilation serves C order, Fortran
    order and a price list broadcast to everyone.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._dispatcher: Any = None
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        key = tuple([(a.dtype, a.ndim) if type(a) is np.ndarray else type(a) for a in args])
        entry = self._entries.get(key)
        if entry is None:
            with _loading:  # the first call often comes from several threads at once
                entry = self._entries[key] = self._load(args)
        return entry(*args)

    def _load(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        import numba

        if numba.config.DISABLE_JIT:
            return self.function

        def type_of(arg: Any) -> Any:
            if not isinstance(arg, np.ndarray):
                return numba.typeof(arg)
            table = arg.ndim == 2
            return numba.types.Array(numba.from_dtype(arg.dtype), arg.ndim, "A" if table else "C", table)

        if self._dispatcher is None:
            dispatcher = numba.njit(nogil=True, _nrt=False, error_model="numpy")(self.function)
            dispatcher._cache = _quick_cache(self.function)
            self._dispatcher = dispatcher
        return self._dispatcher.compile(tuple(map(type_of, args)))


def kernel(function: F) -> F:
    """Mark `function` as a `Kernel`. Its one-dimensional arguments must be contiguous."""
    return Kernel(function)  # type: ignore[return-value]


def _quick_cache(function: Callable[..., Any]) -> Any:
    """numba's disk cache, without the loading of the whole compiler that it starts with.

    That loading takes as long as importing numba, and code that never allocates does not need it.
    """
    from numba.core.caching import FunctionCache, NullCache

    class QuickCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                found = self._load_overload(sig, target_context)
            except Exception:  # a damaged cache file only costs a compilation
                self.flush()
                found = None
            if found is None:
                _prepare_to_compile()
            return found

    class NoCache(NullCache):
        def load_overload(self, sig: Any, target_context: Any) -> None:
            _prepare_to_compile()

    try:
        return QuickCache(function)
    except RuntimeError:  # no folder can be written to
        return NoCache()


def _prepare_to_compile() -> None:
    from numba.extending import register_jitable

    _begin_compiling()
    while _unregistered:
        register_jitable(_nrt=False, error_model="numpy")(_unregistered.pop())


@cache
def _begin_compiling() -> None:
    logging.getLogger("solvers").info("Compiling the solver for this machine: a few seconds, once.")
    simd.register()


@cache
def _pool() -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return ThreadPoolExecutor(max(int(wanted), 1) if wanted.isdigit() else cores, "solvers")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_chunks(work: Callable[[slice], T], rows: int, cells_per_row: int, cells: int = 0) -> list[T]:
    """Call `work` on consecutive slices of the rows, in threads where there is more than one slice.

    The slices do not depend on the number of threads, so neither does any result. If there are several,
    each has at least `simd.SIMD_WIDTH` rows, and about `cells` cells: `CELLS_PER_CHUNK` unless given.
    """
    count = min(rows // (2 * simd.SIMD_WIDTH), -(-rows * cells_per_row // (cells or CELLS_PER_CHUNK)))
    if count <= 1:
        return [work(slice(0, rows))]
    count += count % 2
    slices = [slice(rows * c // count, rows * (c + 1) // count) for c in range(count)]
    # A worker that waited for the pool could wait for itself.
    nested = threading.current_thread().name.startswith("solvers_")
    return list(map(work, slices) if nested else _pool().map(work, slices))
