"""The templates, which escape all text, and the parts of a report as HTML."""

from collections.abc import Sequence
from typing import Any

import jinja2
from markupsafe import Markup

from bayesreserve.reporting.document import Part, Picture
from bayesreserve.reporting.page import drawn
from bayesreserve.runtime.text import printable
from bayesreserve.runtime.threads import check_cancelled

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader(str(__package__), "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)


def _drawn(picture: Picture) -> dict[str, str]:
    check_cancelled()
    return drawn(picture)


_ENVIRONMENT.filters |= {"drawn": _drawn, "kind": lambda part: type(part).__name__}


def rendered(template: str, **context: Any) -> str:
    """Render the named template."""
    return printable(_ENVIRONMENT.get_template(f"{template}.html.jinja").render(context))


def parts_html(parts: Sequence[Part]) -> Markup:
    """Render sentences, tables and plots as HTML."""
    return Markup(rendered("parts", parts=parts))
