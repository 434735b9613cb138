"""Describe the public surface. `python tests/released/surface.py` adds what is new to `surface.json`."""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import click

RECORD = Path(__file__).with_name("surface.json")
MODULES = [
    "allocate",
    "allocate.cli",
    "allocate.evaluation",
    "allocate.reports",
    "allocate.rules",
    "allocate.streaming.spark",
    "effects",
    "solvers",
    "solvers.parts",
]
# The manual and the project's tools name these by their path.
BY_PATH = ["effects.base.EffectModel", "effects.catalog.create", "effects.labels.fold"]
OURS = ("allocate", "effects", "solvers")


def parameters(function):
    """Each as "name", or "name=default", with the position of those that may be given by position."""
    try:
        own = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    except ValueError:  # an exception with the built-in constructor
        return
    for position, one in enumerate(own):
        default = "" if one.default is one.empty else f"={one.default!r}"
        if one.kind is one.KEYWORD_ONLY and not one.name.startswith("_"):
            yield f"{one.name}{default}"
        elif one.kind is one.POSITIONAL_OR_KEYWORD and not one.name.startswith("_"):
            yield f"{position}:{one.name}{default}"


def members(kind):
    names = {name for base in kind.__mro__ if base.__module__.startswith(OURS) for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    # scikit-learn adds the set_fit_request methods.
    return sorted(name for name in names if not name.startswith("_") and not name.endswith("_request"))


def describe(path, thing):
    if inspect.isclass(thing):
        # A result's constructor takes private fields, so only `allocate` itself can call it.
        private = dataclasses.is_dataclass(thing) and "_" in {
            p[0] for p in inspect.signature(thing).parameters
        }
        bases = [base.__name__ for base in thing.__mro__[1:]] if issubclass(thing, Exception) else []
        yield path, [*([] if private else parameters(thing)), *(f"is {name}" for name in bases)]
        for name in members(thing):
            member = getattr(thing, name, None)
            yield f"{path}.{name}", list(parameters(member)) if callable(member) else []
    else:
        yield path, list(parameters(thing)) if inspect.isfunction(thing) else []


def flags(command):
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    yield from (f"{position}:{one.name}" for position, one in enumerate(arguments))
    for one in command.params:
        if isinstance(one, click.Option):
            form = " (switch)" * one.is_flag + " (repeatable)" * one.multiple
            yield from (flag + form for flag in (*one.opts, *one.secondary_opts))


def surface():
    paths = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    found = {}
    for path in [*paths, *BY_PATH]:
        module, _, name = path.rpartition(".")
        found.update(describe(path, getattr(import_module(module), name)))
    commands = import_module("allocate.cli").main.commands
    found["--model"] = [f"{name}={kind}" for name, kind in import_module("effects").MODELS.items()]
    return found | {f"$ allocate {name}": list(flags(command)) for name, command in commands.items()}


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for path, parts in surface().items():
        record[path] = list(dict.fromkeys([*record.get(path, []), *parts]))
    lines = [f"{json.dumps(path)}: {json.dumps(parts)}" for path, parts in sorted(record.items())]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
