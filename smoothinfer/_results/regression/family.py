"""The methods of a fit that has a family and a link."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_rng
from smoothinfer._core import row_series
from smoothinfer._inference import regression_band
from smoothinfer._results.regression.coefficients import CoefficientResults, chosen_limits
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_SCALES = ("mean", "linear")


class FamilyMethods(CoefficientResults):
    """The face of a `Deviance` part."""

    def _by_row(self, values: Array) -> pd.Series:
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(values, 0.0))

    @property
    def converged(self) -> bool:
        """Whether the estimates are a regular maximum of the likelihood. Under separation they are not."""
        return self._fit.likelihood.converged

    @property
    def scale(self) -> float:
        """The dispersion. It is 1 for binomial and Poisson counts, and otherwise Pearson's estimate."""
        return self._fit.working.scale

    @property
    def llf(self) -> float:
        """The log likelihood as R has it, with all its constants. A quasi family has none, and gives NaN."""
        return self._fit.likelihood.value

    @property
    def deviance(self) -> float:
        """The residual deviance, not divided by the dispersion."""
        return self._fit.deviance.value

    @property
    def null_deviance(self) -> float:
        """The deviance of the model with only the intercept and the offset."""
        return self._fit.deviance.null_value

    @property
    def df_null(self) -> int:
        """The degrees of freedom of `null_deviance`."""
        return self._fit.deviance.df_null

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return float(np.sum(self._fit.deviance.working.pearson**2))

    @property
    def resid_response(self) -> pd.Series:
        """The response less its fitted mean, as `resid` is. A binomial response is a proportion."""
        return self.resid

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part in the deviance. R: ``residuals(fit)``."""
        return self._by_row(self._fit.deviance.working.deviance_resid)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations at a dispersion of 1. R: ``residuals(fit, "pearson")``."""
        return self._by_row(self._fit.deviance.working.pearson)

    @property
    def resid_working(self) -> pd.Series:
        """The residuals on the scale of the link. R: ``residuals(fit, "working")``."""
        return row_series(self._fit.frame, self._fit.working.resid)

    def resid_quantile(self, *, rng: Any = 0) -> pd.Series:
        """Give residuals that are standard normal if the model is right. R: ``statmod::qresiduals(fit)``.

        Each is the normal quantile of the response's place in its fitted distribution. A count covers a range of
        places, so one is drawn at random.

        Parameters
        ----------
        rng : int or Generator
            For the draws. The default gives the residuals that the plots show.

        Returns
        -------
        Series
            One value for each row of positive weight.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.resid_quantile().round(1).tolist()
        [-0.4, 0.7, -1.0, 0.8, -0.4, 0.2]
        """
        if (values := self._fit.deviance.quantile_resid(check_rng(rng))) is None:
            raise OptionError(
                "Quantile residuals need a distribution, and this fit has none: its dispersion is estimated, or its "
                "response times its weight is no count. Use resid_deviance."
            )
        return pd.Series(values, index=self._fit.working.index)

    def _limits(self, alpha: float, method: str) -> pd.DataFrame:
        check_choice("method", method, ("wald", "profile"))
        if method == "wald":
            return super().conf_int(alpha)
        from smoothinfer._inference.profiles import profile_limits

        return pd.DataFrame(profile_limits(self._fit, check_alpha(alpha)), index=self.params.index)

    def conf_int(self, alpha: float = 0.05, cols: Sequence[int] | None = None, *, method: str = "wald") -> pd.DataFrame:
        """Give a confidence interval for each coefficient. R: ``confint.default(fit)``, or ``confint(fit)``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list of int, optional
            The positions of the coefficients to keep.
        method : {"wald", "profile"}
            Wald's interval is the estimate plus or minus a multiple of its error, and agrees with the p-value. The
            profile interval, which R's ``confint`` gives, follows the likelihood and is better with few events.

        Returns
        -------
        DataFrame
            One row for each coefficient, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.conf_int(method="profile").loc["x"].round(3).tolist()
        [0.228, 0.86]
        """
        return chosen_limits(self._limits(alpha, method), cols)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False, method: str = "wald") -> pd.DataFrame:
        """Give one row for each coefficient. R: ``broom::tidy(fit, conf.int = TRUE, exponentiate = )``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Show the estimates and limits as odds ratios under the logit link, or as rate ratios under the log. As in
            broom, the standard errors and tests stay on the scale of the link.
        method : {"wald", "profile"}
            The kind of interval. broom's is the profile.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
        [0.395, 1.681]
        """
        link = self._fit.deviance.family.link
        if check_flag("exponentiate", exponentiate) and not link.ratios:
            raise OptionError(
                "exponentiate=True gives ratios only under the log, logit or cloglog link, and this is the "
                f"{link.name}."
            )
        table = self._fit.tidy(alpha)
        table[["conf_low", "conf_high"]] = self._limits(alpha, method).to_numpy()
        if exponentiate:
            shown = ["estimate", "conf_low", "conf_high"]
            with np.errstate(over="ignore"):  # a limit under separation
                table[shown] = np.exp(table[shown])
        return table

    def predict(self, new: Any = None, transform: bool = True, *, exog: Any = None, which: str = "mean") -> pd.Series:
        """Predict for a table, or for the rows used. R: ``predict(fit, new, type = "response")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used. An offset is computed from its columns.
        transform : bool
            False means that `new` holds the columns of the design, one for each coefficient.
        exog : table, optional
            statsmodels' name for `new`.
        which : {"mean", "linear"}
            The mean of the response, or the linear predictor, which is what R gives by default.

        Returns
        -------
        Series
            The predictions, with the labels of the rows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.predict({"x": [7]}).round(2).tolist()
        [14.96]
        """
        check_choice("which", which, _SCALES)
        _, _, predictor, index = self._at(new, transform, exog)
        return pd.Series(self._fit.estimates.mean_of(predictor) if which == "mean" else predictor, index=index)

    def band(
        self, new: Any = None, *, kind: str = "pointwise", alpha: float = 0.05, weights: Any = None, which: str = "mean"
    ) -> pd.DataFrame:
        """Give the fitted mean with a band around it. R: ``predict(fit, new, se.fit = TRUE)``.

        The limits are found for the linear predictor and mapped through the link, so a probability stays between 0
        and 1.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "simultaneous", "prediction"}
            Cover the mean at each row, or at all rows at once. Only a Gaussian fit with the identity link can cover a
            new observation.
        alpha : float
            One minus the level.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations.
        which : {"mean", "linear"}
            The scale of the response, or that of the link.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of ``fit``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.band({"x": [7]}).iloc[0].round(2).to_dict()
        {'fit': 14.96, 'se': 6.15, 'lower': 6.68, 'upper': 33.5}
        """
        check_choice("which", which, _SCALES)
        return regression_band(self._fit, new, kind=kind, alpha=alpha, weights=weights, is_linear=which == "linear")
