"""The HTML pages. Each is one file, with no script and nothing to fetch."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from tsee.report.figures.background import Picture
from tsee.report.page import tables, wording
from tsee.report.record import Record
from tsee.tee.specification import TEEOptions

# A p-value, a date or a flag, in text that has been escaped.
_WHOLE = re.compile(r"\bp (=|&lt;) [\d.]+|\d{4}-\d\d-\d\d|--[a-z-]{1,12}(=[\w.-]{1,16})?")


class Section(NamedTuple):
    """What a comparison shows of one market."""

    record: Record
    picture: Picture


def market_page(record: Record, pictures: Mapping[str, Picture]) -> bytes:
    """The page on one market."""
    return _render("market.html", record=record, options=record["options"], pictures=pictures)


def comparison_page(record: Record, heat_map: Picture, sections: Mapping[str, Section]) -> bytes:
    """The page on several markets, whose `sections` are by name."""
    from tsee.report.figures.heat_map import MOST_NAMED  # a page on one market needs no matplotlib

    values = {"heat_map": heat_map, "sections": sections, "most_named": MOST_NAMED}
    return _render("comparison.html", record=record, options=record["options"], **values)


def _render(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(values).encode(errors="replace")


def _unbroken(text: str) -> Markup:
    """Escape `text`, and keep on one line what a browser would break at a space or a hyphen."""
    return Markup(_WHOLE.sub(r'<span class="unbroken">\g<0></span>', str(escape(text))))


def _equations(options: Record) -> list[str]:
    chosen = {name: options[name] for name in ("lags", "volatility", "dist", "in_mean")}
    return TEEOptions(**chosen).equations(options["regressors"])


def _formula(text: str) -> Markup:
    """Escape `text`, and set what follows an underscore, in braces, as a subscript."""
    return Markup(re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", str(escape(text))))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tsee.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(wording=wording, tables=tables)
    environment.globals.update(equations=_equations)
    environment.filters.update(unbroken=_unbroken, formula=_formula)
    return environment
