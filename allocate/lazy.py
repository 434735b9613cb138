"""Public names that load when first used, so that `allocate --help` waits for no numerical library."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def from_api(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`. `homes` gives each name's module in `allocate.api`."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"allocate.api.{homes[name]}"), name)

    return find
