"""Settings files: the flags in TOML, read for a command or written for a report."""

import math
import os
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real

from allocate.errors import InputError, listed, printable, quoted

# What a command writes. Python writes nothing until it is asked to, and a report does not repeat these.
OUTPUTS = (
    "output",
    "report",
    "summary",
    "plot",
    "save_model",
    "save_rule",
    "sql",
    "sql_dialect",
    "plan",
    "costs_output",
    "reasons",
)
_FILES = ("trial", "people", "costs", "groups")
_ALIASES = {"id": "id_column", "group": "group_column"}
_SWITCHES_OFF = {"no_id": "id_column", "no_presolve": "presolve", "no_stream": "stream"}
# Either of a pair, when given outside the file, takes the place of the other in it.
_EITHER = (("budget", "budget_per_person"), ("covariates", "ignore"), ("scores", "assignment"))


def read_settings(
    path: str | os.PathLike[str], known: Collection[str], given: Collection[str]
) -> dict[str, object]:
    """The file's settings by keyword, but for those that are `given` elsewhere, which win."""
    source, settings = printable(os.fspath(path), 300), dict[str, object]()
    for key, value in _parsed(path, source).items():
        name = key.strip().lstrip("-").replace("-", "_").lower()
        name = _ALIASES.get(name, name)
        if name in _SWITCHES_OFF and value is False:
            continue
        if name in _SWITCHES_OFF and value is True:
            name, value = _SWITCHES_OFF[name], False
        if name not in known:
            from difflib import get_close_matches

            close = get_close_matches(name, known, 1)
            way_out = (
                f"Did you mean {listed(close)}?"
                if close
                else "Each key is a flag's name, and stands under no [heading]."
            )
            raise InputError(f"{source}: {quoted(key)} is no setting of this command. {way_out}")
        if name in settings:
            raise InputError(f"{source}: {quoted(name)} is given twice. Keep one.")
        settings[name] = value
    beaten = {*given, *(name for pair in _EITHER if set(pair) & set(given) for name in pair)}
    return {name: value for name, value in settings.items() if name not in beaten}


def _parsed(path: str | os.PathLike[str], source: str) -> dict[str, object]:
    try:
        with open(path, "rb") as file:
            data = file.read()
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return tomllib.loads("\n".join(data.decode(encoding).rstrip("\x1a").splitlines()))
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror or error}. Check its name and folder."
        ) from None
    except UnicodeError:
        raise InputError(f"{source} is not in UTF-8. Save it so.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{source} is not TOML: {error}. Write one setting a line, as in outcome = "y" or budget = 5000.'
        ) from None


def settings_text(given: Mapping[str, object]) -> str:
    """The TOML that would repeat a call. A file's folder may be private, so it is left out."""
    import tomli_w

    lines = []
    for name, value in sorted(given.items(), key=lambda item: (*_FILES, item[0]).index(item[0])):
        if isinstance(value, os.PathLike) or (name in _FILES and isinstance(value, str)):
            value = os.path.basename(os.fspath(value))
        if value is None or (isinstance(value, list | tuple) and not value):
            continue
        try:
            plain = _plain(value, name.endswith(("budget", "budget_per_person", "worth", "return")))
            if name in _FILES and not isinstance(plain, str):
                raise TypeError
        except TypeError:
            lines.append(f"# {name} was given in Python, and has no form here\n")
        else:
            # Dotted keys, since a [heading] would take in the settings after it.
            for keys, own in _leaves((name,), plain):
                dotted = ".".join(tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in keys)
                lines.append(
                    dotted + " ".join(tomli_w.dumps({"_": own})[1:].split("\n    ")).replace(",\n]", " ]")
                )
    return "".join(lines)


def _leaves(keys: tuple[str, ...], value: object) -> list[tuple[tuple[str, ...], object]]:
    if not isinstance(value, dict):
        return [(keys, value)]
    return [leaf for key, own in value.items() for leaf in _leaves((*keys, key), own)]


def _plain(value: object, is_amount: bool) -> object:
    """The same for the command's text and for Python's values. Raises `TypeError` for a table or a model."""
    if isinstance(value, Mapping):
        return {str(key): _plain(own, is_amount) for key, own in value.items()}
    if isinstance(value, list | tuple):
        items = [_plain(own, is_amount) for own in value]
        return items[0] if len(items) == 1 and "," not in str(items[0]) else items
    if isinstance(value, Decimal) or (is_amount and isinstance(value, str)):
        with suppress(ValueError, ArithmeticError):
            if Decimal(repr(float(value))) == Decimal(value):
                return _plain(float(value), False)
        return str(value)
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Integral | Real | Fraction):
        number = float(value)
        return int(number) if math.isfinite(number) and number.is_integer() else number
    raise TypeError
