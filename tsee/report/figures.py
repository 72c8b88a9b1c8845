"""Each figure as files to publish, and as images for the page at two widths."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure
from PIL import Image

from tsee.plots.style import WIDTH

_PHONE_WIDTH = 4.7  # inches: on a phone, the labels are then about as large as small print
_DPI = 200
# Journals refuse the Type 3 fonts that matplotlib would embed.
_SETTINGS = {"pdf.fonttype": 42}
# matplotlib's settings and its parser of mathematics belong to the process, not to a thread.
_DRAWING = threading.Lock()


class Picture(NamedTuple):
    """A figure for the page, as data URLs."""

    wide: str
    narrow: str | None


def render(
    draw: Callable[[Figure], object], stem: str, height: float, phone: bool = True
) -> tuple[dict[str, bytes], Picture]:
    """Give the PNG and PDF files, by name, and the picture of what `draw` puts in a figure.

    With `phone`, the picture has a second, narrow layout.
    """
    # The default style, so that a report does not depend on the user's matplotlibrc.
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, once for each of its letters.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        fig = Figure(figsize=(WIDTH, height), layout="constrained")
        draw(fig)
        png = _saved(fig, "png")
        # Laying the figure out takes longer than drawing it, and need not be done twice.
        fig.set_layout_engine("none")
        pdf = _saved(fig, "pdf")

        narrow = None
        if phone:
            fig = Figure(figsize=(_PHONE_WIDTH, height), layout="constrained")
            draw(fig)
            _fold_legends(fig)
            narrow = _data_url(_saved(fig, "png"))
    return {f"{stem}.png": png, f"{stem}.pdf": pdf}, Picture(_data_url(png), narrow)


def _fold_legends(fig: Figure) -> None:
    """Set each legend under the figure in two columns, since three would be cut off."""
    for legend in list(fig.legends):
        handles = [handle for handle in legend.legend_handles if handle]
        labels = [text.get_text() for text in legend.texts]
        legend.remove()
        fig.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize=9)


def _saved(fig: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # With no date in it, the same run gives the same bytes.
    fig.savefig(buffer, format=kind, dpi=_DPI, metadata={"CreationDate": None})
    return buffer.getvalue()


def _data_url(png: bytes) -> str:
    """With a palette of 256 colours the image looks the same at a third of the size."""
    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
