"""The frame of report.html, one file that needs no network: base.html, page.css, draw.js and table.html."""

import base64
import re
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from assortopt.runs.manifest import Manifest


def render_page(package: str, template: str, manifest: Manifest, **values: Any) -> bytes:
    """A template of `package` that extends base.html, whose own header needs `warnings` and `findings`."""
    return _environment(package).get_template(template).render(manifest=manifest, **values).encode()


@cache
def _environment(package: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package, ""), PackageLoader(__name__, "")])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["svg_address"] = _svg_address
    environment.filters["with_code"] = _with_code
    return environment


def _with_code(sentence: str) -> Markup:
    """The sentence as text, with what stands between backticks set as code."""
    text = re.sub(r"(?<=[+−])(?=[$€£¥₹])", "\N{WORD JOINER}", str(escape(sentence)))  # no break after a sign
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", text))


def _svg_address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
