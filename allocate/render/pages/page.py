"""Fill a template. Whatever comes from the user is escaped here, by default."""

import os
from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import jinja2

from allocate.errors import counted
from allocate.render.pages import wording


def render(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(content)


def sections(template: str, **content: Any) -> Any:
    """A template's macros and variables, for a page to set in its own order."""
    return _environment().get_template(template).make_module(content)


def provenance(inputs: Sequence[str]) -> dict[str, Any]:
    """What a page was made from, by what, and when. A file's folder may be private, so it is left out."""
    try:
        release = version("allocate")
    except PackageNotFoundError:
        release = "(not installed)"
    names = ["standard input" if path == "-" else os.path.basename(path) for path in dict.fromkeys(inputs)]
    return {"inputs": names, "version": release, "date": date.today().isoformat()}


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("allocate.render.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        amount=wording.amount,
        breakable=wording.breakable,
        counted=counted,
        number=wording.number,
        percent=wording.percent,
        places=wording.places,
        precision=wording.precision,
        text=wording.text,
    )
    return environment
