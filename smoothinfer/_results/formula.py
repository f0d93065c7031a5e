"""The methods of a fit that was made from a formula and a table."""

import os
import pickle
from typing import IO, Any, ClassVar, Self, overload

import pandas as pd

from smoothinfer._checks import check_flag
from smoothinfer._core import FormulaFit, refit_call
from smoothinfer._formula import with_whole_table
from smoothinfer._results.base import Result
from smoothinfer.errors import OptionError


class FormulaResult(Result):
    """The face of a fit's `Call`."""

    _fit: FormulaFit
    _rival_options: ClassVar[tuple[str, ...]] = ()  # those of which a fit takes at most one

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._fit.call.frame.formula

    @property
    def dropped_rows(self) -> pd.Index:
        """The labels of the rows that were dropped for missing values."""
        return self._fit.call.frame.dropped

    @property
    def data(self) -> pd.DataFrame:
        """The table that the fit was given, with all its rows. R: ``fit$data``."""
        return self._fit.call.frame.data.copy(deep=False)

    @property
    def steps(self) -> pd.DataFrame | None:
        """The moves by which `step` or `mend` chose this fit, or None. R: ``fit$anova``."""
        return None if self._fit.call.steps is None else self._fit.call.steps.copy()

    @overload
    def update(self, formula: str | None = ..., data: Any = ..., *, model: None = ..., **options: Any) -> Self: ...

    @overload
    def update(self, formula: str | None = ..., data: Any = ..., *, model: str, **options: Any) -> Any: ...

    def update(
        self, formula: str | None = None, data: Any = None, *, model: str | None = None, **options: Any
    ) -> "FormulaResult":
        """Fit the model again with some changes, and keep all the rest. R: ``update(fit, . ~ . + z)``.

        The weights, subset, offset, contrasts, structures and robust covariance stay unless you change them. The fit
        has its own copy of the table, so later changes to yours reach it only through `data`. A fit that was
        pickled needs `data` to take up a column that it did not use.

        Parameters
        ----------
        formula : str, optional
            A dot stands for the same side of the old formula, as in ``"log(.) ~ . - a + b:c"``.
        data : table, optional
            A new table. Weights or groups that were given as values carry over only to the same rows.
        model : str, optional
            Another function to fit with, such as ``"lmer"`` or ``"lmrob"``.
        **options
            Any option of the function that made the fit, such as ``subset="age > 30"``. None restores the default.

        Returns
        -------
        result
            A new result, of the same class unless `model` is given.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [0, 1, 0, 1, 1, 0], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> wider = si.lm("y ~ x", data).robust("HC1").update("log(.) ~ . + z", subset="x > 1")
        >>> wider.formula, wider.nobs, wider.cov_type
        ('log(y) ~ x + z', 5, 'HC1')
        """
        self._fit.check_repeatable()
        given = options if model else self._fit.carried_options | options
        return refit_call(self._fit.call, formula, data, model, given, self._rival_options)

    def save(
        self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False, *, whole_table: bool = False
    ) -> None:
        """Pickle the result, so that ``load`` or ``pickle.load`` opens it. R: ``saveRDS(fit, file)``.

        Like any pickle of a result, the file holds the labels of the rows, and the columns that the model, its options
        and its robust errors use. Of the other columns it holds only the names.

        Parameters
        ----------
        fname : path or binary file
            Where to write.
        remove_data : bool
            Must be False, because a result computes its diagnostics from its data.
        whole_table : bool
            Whether to keep every column, so that the opened fit can take up others without ``data=``.

        Examples
        --------
        >>> import io
        >>> import smoothinfer as si
        >>> si.lm("y ~ x", {"x": [1, 2, 3, 4], "y": [1.1, 1.9, 3.4, 3.5]}).save(stream := io.BytesIO())
        >>> si.LinearResults.load(io.BytesIO(stream.getvalue())).nobs
        4
        """
        from smoothinfer._files import write_atomically

        if check_flag("remove_data", remove_data):
            raise OptionError(
                "A result computes its diagnostics from its data, so they cannot be removed. Keep tidy()."
            )
        stored = with_whole_table(self) if check_flag("whole_table", whole_table) else self
        if isinstance(fname, str | os.PathLike):
            write_atomically(fname, pickle.dumps(stored))
        else:
            pickle.dump(stored, fname)
