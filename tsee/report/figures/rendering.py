"""Each figure as files to publish, and as images for the page at two widths."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from typing import cast

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator
from PIL import Image

from tsee.display.figures import WIDTH
from tsee.report.figures import Picture

_PHONE_WIDTH = 4.7  # inches: on a phone, the labels are then about as large as small print
_DPI = 200  # sharp in print and on a dense screen
_TICK_SLACK = 1e-9  # of an axis' span: keeps a tick that rounding has put just beyond its end
# These save searching for a title's place, and drawing details of under half a pixel.
_SETTINGS = {"axes.titley": 1.0, "path.simplify_threshold": 0.5}
# matplotlib's settings and its parser of mathematics belong to the process, not to a thread.
_DRAWING = threading.Lock()


def render(
    draw: Callable[[Figure], object], stem: str, height: float, width: float | None = None
) -> tuple[dict[str, bytes], Picture]:
    """Return the PNG and PDF files, by name, and the picture of what `draw` puts in a figure.

    Without a `width`, the picture has the width of a page, and a second layout for a phone.
    """
    # The default style, so that a report does not depend on the user's matplotlibrc.
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, and warns for each character.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        fig = _laid_out(draw, width or WIDTH, height)
        png, pdf = _png(fig), _pdf(fig)
        narrow = None if width else _data_url(_png(_laid_out(draw, _PHONE_WIDTH, height)))
    return {f"{stem}.png": png, f"{stem}.pdf": pdf}, Picture(_data_url(png), narrow)


def _laid_out(draw: Callable[[Figure], object], width: float, height: float) -> Figure:
    """Draw, and fit the panels above any legend. One pass will do, where `savefig` makes three."""
    fig = Figure(figsize=(width, height), dpi=_DPI)
    FigureCanvasAgg(fig)
    draw(fig)
    for ax in fig.axes:
        _fix_ticks(ax.xaxis)
        _fix_ticks(ax.yaxis)
    bottom = max((legend.get_window_extent().y1 for legend in fig.legends), default=0.0)
    TightLayoutEngine(pad=0.5, rect=(0, bottom / fig.bbox.height, 1, 1)).execute(fig)
    return fig


def _fix_ticks(axis: Axis) -> None:
    """Choose the ticks and their text once. matplotlib would do so dozens of times."""
    low, high = sorted(axis.get_view_interval())
    slack = _TICK_SLACK * (high - low)
    ticks = [x for x in axis.get_majorticklocs() if low - slack <= x <= high + slack]
    chosen = axis.get_major_formatter()
    fixed = FixedFormatter(chosen.format_ticks(ticks))
    fixed.set_offset_string(chosen.get_offset())
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(fixed)


def _pdf(fig: Figure) -> bytes:
    """Letters become outlines: journals refuse Type 3 fonts, and embedding others is slow."""
    for text in fig.findobj(Text):
        text.set_path_effects([Normal()])
    buffer = io.BytesIO()
    # With no date in it, the same run gives the same bytes.
    fig.savefig(buffer, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    return buffer.getvalue()


def _png(fig: Figure) -> bytes:
    """With a palette of 256 colours the image looks the same at a third of the size."""
    canvas = cast(FigureCanvasAgg, fig.canvas)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png", dpi=(_DPI, _DPI))
    return buffer.getvalue()


def _data_url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
