"""The methods that need nothing of a fit but its `Estimates`."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from smoothinfer._checks import check_flag, check_number
from smoothinfer._inference import delta_table
from smoothinfer._results.means import MarginalMeans


class EstimateMethods:
    """Functions of the coefficients, under the fit's own covariance."""

    _fit: Any

    def emmeans(
        self,
        specs: str | Sequence[str],
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        type: str = "link",
        weights: str = "equal",
        offset: float | None = None,
    ) -> MarginalMeans:
        """Estimate the mean at each level of some predictors, adjusted for the others. R: ``emmeans::emmeans``.

        The other factors are averaged over, and each covariate is held at its mean. A covariate with two values counts
        as a factor. The errors and degrees of freedom are the fit's own, so a robust fit gives robust ones.

        Parameters
        ----------
        specs : str or list of str
            The predictors, such as ``"~ a * b"``. With ``"~ a | b"``, the levels of a are compared within those of b.
        by : str or list of str, optional
            The same as the predictors after the bar.
        at : dict, optional
            The values to use for some predictors, such as ``{"age": [30, 50]}``.
        type : {"link", "response"}
            Whether to undo the link, or a transform of the response such as a log, after averaging.
        weights : {"equal", "proportional"}
            Whether the levels that are averaged over count alike, or by their rows.
        offset : float, optional
            The offset of every mean. With a log link, 0 gives rates. The default is the model's own, at the means.

        Returns
        -------
        MarginalMeans
            It prints as a table, and has ``tidy``, ``pairs``, ``versus``, ``contrast`` and ``plot``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"g": list("aabbab"), "x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> si.lm("y ~ g + x", data).emmeans("~ g", at={"x": 3}).tidy()["g"].tolist()
        ['a', 'b']
        """
        request = {"specs": specs, "by": by, "at": at, "type": type, "weights": weights, "offset": offset}
        return MarginalMeans(self._fit, copy.deepcopy(request))

    def delta_method(
        self,
        functions: str | Sequence[str] | Mapping[str, str],
        *,
        null: float = 0.0,
        alpha: float = 0.05,
        use_t: bool = False,
    ) -> pd.DataFrame:
        """Estimate functions of the coefficients, with standard errors. R: ``car::deltaMethod``.

        The function is taken as linear near the estimates. For a ratio whose denominator may be zero, that fails.

        Parameters
        ----------
        functions : str, list of str or dict
            Arithmetic on the coefficients' names, such as ``"-x / (2 * I(x^2))"``, with functions such as ``exp``,
            ``log``, ``sqrt`` and ``plogis``. ``b0`` stands for the intercept, and ``b1``, ``b2`` and so on for the
            other coefficients, unless a coefficient has that name. A dict's keys label the rows.
        null : float
            The value that is tested.
        alpha : float
            One minus the level of the intervals.
        use_t : bool
            Whether to use t with the fit's degrees of freedom. As in car, the default is the normal distribution.

        Returns
        -------
        DataFrame
            One row for each function, with the columns of ``tidy()``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.delta_method("-Intercept / x")["estimate"].round(3).tolist()
        [-0.258]
        """
        return delta_table(
            self._fit.estimates, functions, check_number("null", null), alpha, check_flag("use_t", use_t)
        )
