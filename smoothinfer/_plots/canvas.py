"""Figures and the marks that all plots share.

A plot is a list of panels, and a panel is a function that draws on one Axes. Whatever can refuse is computed
before the list is returned, so a refusal leaves no empty figure behind.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smoothinfer._checks import count
from smoothinfer._display import one_line
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, ORANGE = PALETTE[:2]
GREY = "#55606a"
_WIDTH, _HEIGHT = 4.6, 3.4  # of a panel, in inches


class Panel(NamedTuple):
    paint: Callable[[Any], None]
    height: float = _HEIGHT


class Square(list[Panel]):
    """Small panels that make one square picture, row by row."""


def literal(text: object, limit: int = 36) -> str:
    """Shorten a name, and keep matplotlib from reading it as mathematics or hiding it from a legend."""
    shown = one_line(re.sub("^`([^`]*)`$", r"\1", str(text)))
    if len(shown) > limit:
        shown = f"{shown[: limit // 2]}…{shown[1 - limit // 2 :]}"
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def reference_line(ax: Any, *, x: float | None = None, y: float | None = None) -> None:
    line, position = (ax.axhline, y) if x is None else (ax.axvline, x)
    line(position, color=GREY, linestyle=":", linewidth=1)


def legend(ax: Any) -> None:
    """Put the legend above the panel, where it hides no data and needs no search for room."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small", borderaxespad=0,
              handlelength=1.4, columnspacing=1.1)  # fmt: skip


def shape_of(panels: Sequence[Panel]) -> tuple[int, int]:
    """Give the rows and the columns of panels."""
    if isinstance(panels, Square):
        columns = math.isqrt(len(panels))
    else:
        columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 3
    return math.ceil(len(panels) / columns), columns


def size_of(panels: Sequence[Panel]) -> Array:
    """Give the width and the height of a figure, in inches."""
    rows, columns = shape_of(panels)
    if isinstance(panels, Square):
        return np.full(2, max(_WIDTH, 1.5 * columns))
    return np.array([_WIDTH * columns, max(panel.height for panel in panels) * rows])


def paint(figure: Any, panels: Sequence[Panel]) -> Any:
    grid = figure.add_gridspec(*shape_of(panels))
    for position, panel in enumerate(panels):
        ax = figure.add_subplot(grid[position])
        ax.spines[["top", "right"]].set_visible(isinstance(panels, Square))
        panel.paint(ax)
    return figure


def _close_if_inline(figure: Any, include: Any = None, exclude: Any = None) -> None:
    from matplotlib import get_backend, pyplot

    if get_backend().endswith("inline"):
        pyplot.close(figure)


def _shown_once(figure: Any) -> Any:
    """A notebook shows a cell's last value, and then each open figure. So close a figure when it is shown as a value.

    IPython calls this hook first, and goes on to draw the picture because the hook gives it nothing.
    """
    if not hasattr(figure, "_repr_mimebundle_"):
        vars(figure)["_repr_mimebundle_"] = partial(_close_if_inline, figure)
    return figure


def draw(panels: Sequence[Panel], ax: Any) -> Any:
    """Draw on the user's axes, or on a new pyplot figure. Return the figure."""
    if ax is None:
        from matplotlib import pyplot

        zoom = 1.3 if len(panels) == 1 and not isinstance(panels, Square) else 1
        return _shown_once(paint(pyplot.figure(figsize=zoom * size_of(panels), layout="constrained"), panels))
    from matplotlib.axes import Axes

    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(one, Axes) for one in axes):
        raise OptionError(f"ax must be a matplotlib Axes or a sequence of them, not a {type(ax).__name__}.")
    if len(axes) != len(panels):
        raise OptionError(
            f"This plot has {count(len(panels), 'panel')}, and ax gives {len(axes)}. Pass one Axes for each panel, "
            "or choose a kind or terms= with fewer panels."
        )
    for panel, one in zip(panels, axes, strict=True):
        panel.paint(one)
    return _shown_once(axes[0].figure.figure)  # the whole figure, when the axes are in a subfigure
