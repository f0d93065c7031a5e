"""What any likelihood model offers in statsmodels, answered from our own fit.

statsmodels' versions assume a pseudo-inverse fit with no aliased column, zero weight or offset, so each one
that would give another number is replaced.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.iolib.summary import Summary as StatsmodelsSummary

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_number
from smoothinfer._core import Regression
from smoothinfer._display import Summary
from smoothinfer._results.formula import FormulaResult
from smoothinfer._results.regression.inheritance import settle_names
from smoothinfer._results.regression.statsmodels_model import statsmodels_model
from smoothinfer._results.regression.statsmodels_summary import (
    FramedSummary,
    TabledSummary,
    coefficient_names,
    framed_layout,
    tabled_layout,
)
from smoothinfer._results.summaries import note_lines


class StatsmodelsFace(FormulaResult, LikelihoodModelResults):
    """The half of `CoefficientResults` that speaks statsmodels' dialect.

    A subclass may add one of statsmodels' results classes as its last base. It then lists in `_inherited` the names for
    which statsmodels' code is right, and maps the others to advice in `_refused`. Both add up along the bases.
    """

    _fit: Regression
    _inherited: ClassVar[str] = "load"
    _refused: ClassVar[Mapping[str, str]]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        super().__init_subclass__(kind)
        settle_names(cls, vars(cls).get("_refused", {}))

    @cached_property
    def _cache(self) -> dict[str, Any]:
        """Give each result a cache of its own. Without statsmodels' constructor, all would share the class's."""
        return {}

    @property
    def use_t(self) -> bool:
        """Whether tests use t and F. With a known scale they use z and chi-square."""
        return not np.isinf(self._fit.estimates.coefficient_df).any()

    @property
    def cov_kwds(self) -> dict[str, str]:
        """A ``description`` of the standard errors."""
        return {"description": f"The standard errors are {self._fit.estimates.cov_type}."}

    @cached_property
    def model(self) -> Model:
        """The statsmodels model of the estimable columns and the rows of positive weight, less any offset."""
        return statsmodels_model(self._fit.working)

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, and otherwise 0."""
        return int(self._fit.frame.intercept)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of X'WX."""
        return self._fit.estimates.square(self._fit.working.qr.r_inverse @ self._fit.working.qr.r_inverse.T)

    def _summary(self) -> Summary:
        """Describe the fit as R does. A model without a text of its own has statsmodels' layout."""
        return Summary(self._tabled(None, coefficient_names(self._fit, None), None, 0.05, False).as_text())

    def _tabled(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, slim: bool
    ) -> StatsmodelsSummary:
        return tabled_layout(self, yname, xname, title, alpha, slim)

    def _framed(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, float_format: str
    ) -> FramedSummary:
        return framed_layout(self, yname, xname, title, alpha, float_format)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float | None = None,
        slim: bool = False,
    ) -> TabledSummary:
        """Describe the fit in R's layout, or in statsmodels' if any argument is given. R: ``summary(fit)``.

        Parameters
        ----------
        yname : str, optional
            Another name for the response.
        xname : list of str, optional
            Other names for the coefficients.
        title : str, optional
            The heading.
        alpha : float, optional
            One minus the level of the intervals. The default is 0.05.
        slim : bool
            Whether to leave out the lesser statistics.

        Returns
        -------
        Summary
            It prints as text. Its ``tables``, ``as_latex()`` and ``as_csv()`` have statsmodels' layout.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.summary())
        Call:
        lm(formula = y ~ x)
        ...
        """
        names, level = coefficient_names(self._fit, xname), 0.05 if alpha is None else check_alpha(alpha)
        layout = partial(self._tabled, yname, names, title, level, check_flag("slim", slim))
        is_plain = not slim and all(given is None for given in (yname, xname, title, alpha))
        text = (self._summary() if is_plain else layout()).as_text()
        if notes := note_lines(self._fit.call.notes):
            text = "\n".join([text, "", *notes])
        return TabledSummary(text, layout)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FramedSummary:
        """Describe the fit in statsmodels' second layout, whose tables are frames. R: ``summary(fit)``.

        Parameters
        ----------
        yname : str, optional
            Another name for the response.
        xname : list of str, optional
            Other names for the coefficients.
        title : str, optional
            The heading.
        alpha : float
            One minus the level of the intervals.
        float_format : str
            How to write the numbers of the coefficients.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            ``tables[0]`` describes the fit, and ``tables[1]`` has the coefficients.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2, 7.7, 7.6]})
        >>> fit.summary2().tables[1]["Coef."].round(3).to_dict()
        {'(Intercept)': 0.129, 'x': 0.98}
        """
        return self._framed(yname, coefficient_names(self._fit, xname), title, check_alpha(alpha), float_format)

    def info_criteria(self, crit: str, dk_params: float = 0) -> float:
        """Give an information criterion, with the parameters counted as in R. R: ``AIC(fit)`` or ``BIC(fit)``.

        Parameters
        ----------
        crit : {"aic", "bic", "aicc", "hqic"}
            Akaike's, Schwarz's, Akaike's corrected for few rows, or Hannan and Quinn's.
        dk_params : float
            Further parameters to count. An estimated error variance is counted already.

        Returns
        -------
        float
            The criterion. Lower is better.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.info_criteria("aicc") - fit.aic, 3)
        12.0
        """
        check_choice("crit", name := str(crit).lower(), ("aic", "bic", "aicc", "hqic"))
        likelihood, rows, more = self._fit.likelihood, self._fit.working.nobs, check_number("dk_params", dk_params)
        deviance, counted = -2 * likelihood.value, likelihood.n_parameters
        if name == "bic":  # the model decides which rows it counts
            return float(likelihood.bic + more * (likelihood.bic - deviance) / counted)
        if name == "hqic":
            return float(deviance + 2 * (counted + more) * np.log(np.log(rows)))
        size, room = counted + more, rows - counted - more - 1
        correction = 0 if name == "aic" else 2 * size * (size + 1) / room if room > 0 else np.inf
        return float(likelihood.aic + 2 * more + correction)
