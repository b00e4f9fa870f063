"""Self-contained HTML pages."""

from base64 import b64encode
from importlib.metadata import version
from typing import Any

import jinja2


def _number(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return "–" if value != value else f"{value:.0f}" if 1e4 <= abs(value) < 1e6 else f"{value:.4g}"


def render(template: str, **context: Any) -> str:
    """Fill one of the templates. Every value is escaped, so a user's text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["image"] = lambda png: f"data:image/png;base64,{b64encode(png).decode()}"
    environment.filters["number"] = _number
    return environment.get_template(template).render(version=version("pybamm-cvm"), **context)
