"""Offline HTML pages, and figures as files or inside them."""

import base64
import io
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from mecs_env.envs.rendering import any_script

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mecs_experiments.reports"), autoescape=True, undefined=jinja2.StrictUndefined
)
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """In SVG, text stays text, so the browser supplies the letters of any script."""
    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "mecs", "pdf.fonttype": 42}), any_script():
        figure.savefig(out, format=kind, dpi=130, metadata=_UNDATED[kind])
    return out.getvalue()


def embedded(figure: Figure) -> str:
    """The source of an <img>, in which nothing can run."""
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
