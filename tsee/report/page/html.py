"""The HTML pages. Each is one file, with no script and nothing to fetch."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from tsee.report.page import tables, wording
from tsee.report.record import Record
from tsee.tee.specification import TEEOptions

# A p-value, a date or a flag, in text that has been escaped.
_UNBREAKABLE = re.compile(r"\bp (=|&lt;) [\d.]+|\d{4}-\d\d-\d\d|--[a-z-]{1,12}(=[\w.-]{1,16})?")


def render_page(record: Record, **values: Any) -> bytes:
    """Fill the template for the record's kind. The template's first lines name its `values`."""
    template = _ENVIRONMENT.get_template(f"{record['kind']}.html")
    page = template.render(values, record=record, options=record["options"])
    return page.encode(errors="replace")


def _unbroken(text: str) -> Markup:
    """Escape `text`, and keep on one line what a browser would break at a space or a hyphen."""
    return Markup(_UNBREAKABLE.sub(r'<span class="unbroken">\g<0></span>', str(escape(text))))


def _equations(options: Record) -> list[str]:
    chosen = {name: options[name] for name in ("lags", "volatility", "dist", "in_mean")}
    return TEEOptions(**chosen).equations(options["regressors"])


def _formula(text: str) -> Markup:
    """Escape `text`, and set what follows an underscore, in braces, as a subscript."""
    return Markup(re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", str(escape(text))))


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("tsee.report.page"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.globals.update(wording=wording, tables=tables, equations=_equations)
_ENVIRONMENT.filters.update(unbroken=_unbroken, formula=_formula)
