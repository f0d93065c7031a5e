"""Draw panels as PNG files for a report. pyplot is not involved.

matplotlib's constrained layout costs more than the drawing itself. So a panel is first drawn within fixed margins, on a
sheet with a blank border, and is laid out only if a label reaches into that border.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothinfer._plots.canvas import Panel, Square, paint, size_of
from smoothinfer._typing import Array

_DPI = 150
_NO_VERSION: dict[str, Any] = {"Software": None}
_BORDER = 30  # pixels, which is more than the gap between two labels
_BEFORE, _AFTER = np.array([0.78, 0.52]), np.array([0.17, 0.27])  # inches: left and below, then right and above


def _pixels(figure: Any) -> Array:
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())


def _has_blank_border(pixels: Array) -> bool:
    colours = pixels.view(np.uint32)
    sides = colours[:_BORDER], colours[-_BORDER:], colours[:, :_BORDER], colours[:, -_BORDER:]
    return all((side == colours[0, 0]).all() for side in sides)


def _picture(panels: Sequence[Panel]) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.image import imsave

    size, border = size_of(panels), _BORDER / _DPI
    sheet = size + 2 * border
    figure = FigureCanvasAgg(Figure(tuple(sheet), _DPI)).figure
    figure.set_layout_engine("none")  # whatever the user's settings are
    (left, bottom), (right, top) = (border + _BEFORE) / sheet, 1 - (border + _AFTER) / sheet
    figure.subplots_adjust(left, bottom, right, top, wspace=0.07, hspace=0.07)
    if _has_blank_border(pixels := _pixels(paint(figure, panels))):
        pixels = np.ascontiguousarray(pixels[_BORDER:-_BORDER, _BORDER:-_BORDER])
    else:
        figure.set(size_inches=size, layout_engine="constrained")
        pixels = _pixels(figure)
    stream = io.BytesIO()
    imsave(stream, pixels, format="png", dpi=_DPI, metadata=_NO_VERSION, pil_kwargs={"compress_level": 3})
    return stream.getvalue()


def pictures(panels: Sequence[Panel]) -> list[bytes]:
    """Give each panel a file of its own, which a narrow page can stack."""
    return [_picture(panels)] if isinstance(panels, Square) else [_picture([panel]) for panel in panels]
