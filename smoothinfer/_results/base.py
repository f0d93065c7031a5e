"""What every result offers, and the way from a result to its fit."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, listing, suggestion
from smoothinfer._core import Fit, FormulaFit
from smoothinfer._display import Summary, abridged
from smoothinfer._formula import LEFT_OUT, ModelFrame, shareable
from smoothinfer._inference.comparison import Comparison
from smoothinfer._plots import Panel, PlotKind, draw
from smoothinfer._storage import Stored, load
from smoothinfer._to_r import Script, write_script
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

F = TypeVar("F", covariant=True)


@shareable
class Result(Stored, ABC):
    """Base of the results classes. Each holds a fit, and declares its summary, its plots and its R script."""

    _plots: ClassVar[Mapping[str, PlotKind]]  # the first is the default, and a report shows them in this order
    _comparison: ClassVar[Comparison | None] = None  # how `anova` compares it with other fits
    _fit: Fit
    _r_comparison: pd.DataFrame | None = None

    def __init__(self, fit: Any) -> None:
        self._fit = fit

    @abstractmethod
    def _script(self) -> Script: ...

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        """Give `anova`'s table for this fit alone."""
        raise OptionError("A smoother has no terms to test. Compare it with a simpler fit: si.anova(line, smooth).")

    def _state(self) -> dict[str, Any]:
        return {"fit": self._fit}

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls(load(version, cls._kind.replace(".results", ".fit"), state))  # in format 1, a result was its fit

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

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> "Figure":
        """Draw the result. R: ``plot(fit)``, and car's ``residualPlots``, ``avPlots`` and others.

        Parameters
        ----------
        kind : str, optional
            Which plot to draw. The first named here is the default, and an unknown kind's error lists the result's own.

            - A regression: ``"diagnostics"``, ``"curve"``, ``"residuals"``, ``"qq"``, ``"scale_location"``,
              ``"leverage"``, ``"predictors"``, ``"added_variable"``, ``"pairs"``, ``"box_cox"``,
              ``"coefficients"``, ``"effect"``, ``"interaction"`` and ``"dependence"``. GLS adds ``"acf"``, a gam
              ``"smooths"``, a model of counts or levels ``"frequencies"``, a robust regression ``"weights"``, and a
              mixed fit plots of its groups.
            - A smoother: ``"curve"``, ``"kernel"``, ``"criterion"``, ``"region"`` and the plots of residuals.
            - A variance estimate: ``"local_variance"``, ``"pseudo_residuals"`` and ``"qq"``.
            - A bootstrap: ``"histogram"`` and ``"coefficients"``.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.
        **options
            Those of that kind of plot, such as ``terms=`` to choose the panels, or ``alpha=`` for a band. An unknown
            option's error lists them.

        Returns
        -------
        Figure
            matplotlib's figure. A notebook shows it once and closes it. A script calls ``savefig`` or ``pyplot.show``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> len(fit.plot("qq").axes)
        1
        """
        return draw(panels_of(self, kind, options), ax)

    def to_r(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the data and an R script that refits the model and checks our numbers. R: ``source`` runs it.

        Parameters
        ----------
        folder : path
            Made if it does not exist.
        overwrite : bool
            Whether files of the same names may be replaced.

        Returns
        -------
        Path
            The script.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.to_r(folder).suffix
        '.R'
        """
        return write_script(self._script, folder, overwrite)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(abridged(repr(self)))

    def _repr_html_(self) -> str:
        from smoothinfer._display.documents import result_html

        return result_html(abridged(repr(self)), self.tidy())


class _Holder(Protocol[F]):
    @property
    def _fit(self) -> F: ...


def fit_of(result: _Holder[F]) -> F:
    return result._fit


def comparison_of(result: Result) -> Comparison | None:
    return result._comparison


def term_tests_of(result: Result, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
    return result._term_tests(kind, options)


def plots_of(result: Result) -> Mapping[str, PlotKind]:
    return result._plots


def as_variance(value: Any) -> Any:
    """Read ``variance=``: a result of `diff_variance` becomes its part, and anything else stays as it is."""
    from smoothinfer._differences import FromDifferences  # slow to import

    fit = fit_of(value) if isinstance(value, Result) else None
    return fit.differences if isinstance(fit, FromDifferences) else value


def panels_of(result: Result, kind: str | None, options: dict[str, Any]) -> list[Panel]:
    kinds = plots_of(result)
    kind = next(iter(kinds)) if kind is None else kind
    check_choice("kind", kind, kinds)
    offered = kinds[kind].options
    for name in options:
        if name not in offered:
            advice = suggestion(name, offered) or f" It takes {listing([*offered, 'ax'], 12)}."
            raise OptionError(f"The {kind!r} plot has no option {name}=.{advice}")
    return kinds[kind].panels(fit_of(result), **{name: as_variance(value) for name, value in options.items()})


def augmented(frame: ModelFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Join columns to the rows used. Their names get a leading dot, or more if the data has that name."""
    rows = frame.data.iloc[frame.rows].copy()
    rows.attrs.pop(LEFT_OUT, None)  # this is a table in its own right
    for name, values in columns.items():
        label = f".{name}"
        while label in rows.columns:
            label = f".{label}"
        rows[label] = np.array(values)
    return rows


def frame_of(result: Result) -> ModelFrame | None:
    """Return the model frame, which a bootstrap does not have."""
    fit = fit_of(result)
    return fit.call.frame if isinstance(fit, FormulaFit) else None
