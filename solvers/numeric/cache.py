"""Where compiled kernels are kept: in the user's cache folder, and never in the install.

pip removes only the files that it installed. Any other keeps a package's folder alive, and Python then takes
that stump for the package.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@contextmanager
def kernel_folder() -> Iterator[str]:
    """Make the folder, and have numba use it for the functions that it takes on inside this block."""
    from numba import config
    from platformdirs import user_cache_dir

    own = config.CACHE_DIR
    folder = os.path.join(own or user_cache_dir("allocate", appauthor=False), f"kernels-{_source_hash()}")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    config.CACHE_DIR = folder
    try:
        yield folder
    finally:
        config.CACHE_DIR = own


@cache
def _source_hash() -> str:
    """numba watches only a kernel's own file, but a kernel takes in functions and constants from others."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
