"""Offline HTML pages, with their figures inside them."""

import base64
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mecs_env.support.plots import figure_bytes


def render(package: str, template: str, **values: Any) -> str:
    """Fill a template of `package`, which may extend the page and use the parts that are kept here."""
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("mecs_env.support")])
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return templates.get_template(template).render(**values)


def embedded(figure: Figure) -> str:
    """The source of an <img>, in which nothing can run."""
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
