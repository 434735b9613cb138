"""`effects` and `solvers` are names that a user's own files, or what an earlier install left, may have."""

import os
import sys
from importlib.util import find_spec


def check_packages() -> None:
    """Name whatever Python would import in place of our packages, without running it."""
    home = os.path.dirname(os.path.dirname(__file__))
    for name in ("effects", "solvers"):
        spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        if spec and spec.origin is None:
            # A folder with no __init__.py. Any real package on the path goes before it.
            sys.modules.pop(name, None)
            sys.path.append(home)
            spec = find_spec(name)
        place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
        if place and os.path.realpath(place) != os.path.realpath(os.path.join(home, name)):
            raise ImportError(
                f'{place} hides the package "{name}", which is part of allocate. Rename it, for example to '
                f"my_{os.path.basename(place)}."
            )
