"""A page that needs no other file, and in which text from files stays text."""

import base64
import io
import math
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2

from o3cdr import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _template(package: str) -> jinja2.Template:
    templates = {
        name: files(owner).joinpath(name).read_text("utf-8")
        for owner, name in (("o3cdr.reports", "frame.html"), (package, "page.html"))
    }
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(templates),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": _number, "thousands": "{:,}".format}
    return environment.get_template("page.html")


def render_page(package: str, **values: Any) -> bytes:
    """Fill in the package's `page.html`, which extends `frame.html`."""
    page = _template(package).render(version=__version__, **values)
    return page.encode(errors="backslashreplace")


def png(figure: "Figure") -> str:
    """In base 64."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def _number(value: float, signed: bool = False, digits: int = 1) -> str:
    if math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:{'+' * signed}.{digits}f}".replace("-", "−")
