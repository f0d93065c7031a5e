"""What every fitted object offers."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha
from smoothinfer._display.text import Summary
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._storage import Stored
from smoothinfer._typing import Array

TIDY_COLUMNS = ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


class Result(Stored, ABC):
    """Base of the results classes.

    Plots and R scripts know every kind of model, so they sit above the models. `plot` and `to_r` are the only
    places where an import points upwards.
    """

    _r_comparison: pd.DataFrame | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        stored = super().__reduce__()
        return stored if self._r_comparison is None else (*stored, {"_r_comparison": self._r_comparison})

    @property
    def r_comparison(self) -> pd.DataFrame | None:
        """For a result of `from_r`, its numbers beside those that R stored. Otherwise None."""
        return None if self._r_comparison is None else self._r_comparison.copy()

    @abstractmethod
    def summary(self) -> Summary:
        """Describe the result as text."""

    @abstractmethod
    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for each estimate."""

    @abstractmethod
    def glance(self) -> pd.DataFrame:
        """Give one row that describes the whole result."""

    @abstractmethod
    def augment(self) -> pd.DataFrame:
        """Give the rows used, with added columns whose names start with a dot."""

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result, and return the matplotlib figure.

        Parameters
        ----------
        kind : str, optional
            Which plot to draw. The guide to plots lists the kinds for each result.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.
        **options
            The options of that kind of plot. An unknown option is an error.
        """
        from smoothinfer._plots.kinds import plot

        return plot(self, kind, ax, options)

    def to_r(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the data and an R script that refits the model and checks our numbers. Return the script's path.

        Parameters
        ----------
        folder : path
            Made if it does not exist.
        overwrite : bool
            Whether files of the same names may be replaced.
        """
        from smoothinfer._to_r.export import to_r

        return to_r(self, folder, overwrite)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        from smoothinfer._display.page import result_html

        return result_html(str(self.summary()), self.tidy())


def t_quantile(alpha: float, df: Any) -> Any:
    """Return the multiple of a standard error that gives a two-sided interval."""
    return -special.stdtrit(df, check_alpha(alpha) / 2)


def band_frame(fit: Array, se: Array, half_width: Array, index: pd.Index) -> pd.DataFrame:
    """Lay out a band. `se` is always the standard error of the fit."""
    return pd.DataFrame({"fit": fit, "se": se, "lower": fit - half_width, "upper": fit + half_width}, index=index)


def augmented(frame: ModelFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Join columns to the rows used. Their names get a leading dot, or more if the data has that name."""
    rows = frame.data.iloc[frame.rows].copy()
    for name, values in columns.items():
        label = f".{name}"
        while label in rows.columns:
            label = f".{label}"
        rows[label] = np.array(values)
    return rows
