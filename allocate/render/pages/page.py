"""Fill a template. Whatever comes from the user is escaped here, by default."""

from functools import cache
from typing import Any

import jinja2

from allocate.errors import counted
from allocate.render.pages import wording


def render(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(content)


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
        counted=counted,
        number=wording.number,
        percent=wording.percent,
        places=wording.places,
        precision=wording.precision,
        text=wording.text,
    )
    return environment
