"""Keep torch and numpy on one thread while a network trains."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from effects.threads import one_blas_thread

_lock = threading.Lock()
_before: list[int] = []  # for each fit under way, torch's threads before the first of them began


@contextmanager
def one_thread() -> Iterator[None]:
    """The tensors are too small to gain from threads, and a fit then repeats on any number of cores.

    A fit that begins during another would find the limit in force, and must not take it for the user's.
    """
    with _lock:
        own = torch.get_num_threads()  # which also keeps other threads' later settings out of this one
        _before.append(_before[0] if _before else own)
        torch.set_num_threads(1)
    try:
        with one_blas_thread():
            yield
    finally:
        with _lock:
            torch.set_num_threads(_before.pop())
