"""The result of a generalised linear model."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.genmod import generalized_linear_model

from smoothinfer._checks import check_alpha, check_choice, check_unused
from smoothinfer._display import Summary
from smoothinfer._families import separating_terms
from smoothinfer._inference import regression_band, vif_table
from smoothinfer._inference.comparison import BY_DEVIANCE, deviance_terms
from smoothinfer._inference.selection import DevianceNeighbours
from smoothinfer._models.glm.adapter import GLMAdapterMethods
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._models.glm.script import glm_script
from smoothinfer._models.glm.summary import glm_summary
from smoothinfer._plots import FREQUENCY_PLOT, REGRESSION_PLOTS
from smoothinfer._results import augmented
from smoothinfer._results.regression import chosen_limits
from smoothinfer._to_r import Script

_SCALES = ("mean", "linear")


class GLMResults(GLMAdapterMethods, generalized_linear_model.GLMResults, kind="glm.results"):
    """A generalised linear model, from `glm`. It is a statsmodels ``GLMResults``. R: ``glm``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
    >>> round(fit.deviance, 3), fit.df_resid
    (3.653, 4)
    """

    _fit: GLMFit
    _plots: ClassVar = {name: kind for name, kind in REGRESSION_PLOTS.items() if name != "box_cox"} | {
        "frequencies": FREQUENCY_PLOT._replace(suits=lambda fit: False)  # a report shows it only with a finding
    }
    _comparison = BY_DEVIANCE
    _neighbours = DevianceNeighbours

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        check_unused("in an analysis of deviance", **{name: value for name, value in options.items() if name != "test"})
        return deviance_terms(self._fit, kind or 1, options.get("test"))

    def _summary(self) -> Summary:
        return glm_summary(self._fit)

    def _script(self) -> Script:
        return glm_script(self._fit)

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, which statsmodels calls 1 / alpha. Other families give None."""
        return self._fit.theta and self._fit.theta[0]

    @property
    def theta_se(self) -> float | None:
        """The standard error of `theta`. It is NaN if θ was given or is infinite."""
        return self._fit.theta and self._fit.theta[1]

    @property
    def separation(self) -> list[str]:
        """The terms that predict some rows with certainty, so that no finite estimates exist. Usually empty."""
        return separating_terms(self._fit.deviance) if len(self._fit.deviance.separated) else []

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            The family and link, both deviances with their df, the dispersion, ``log_lik``, ``aic``, ``bic``, ``nobs``
            and ``converged``. A negative binomial fit has ``theta`` too.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.glance()[["family", "nobs", "converged"]]
            family  nobs  converged
        0  poisson     6       True
        """
        family = self._fit.deviance.family
        row: dict[str, Any] = {"family": family.name, "link": family.link_name, "null_deviance": self.null_deviance}
        row |= {"df_null": self.df_null, "deviance": self.deviance, "df_resid": self.df_resid, "dispersion": self.scale}
        row |= {} if self.theta is None else {"theta": self.theta}
        row |= {"log_lik": self.llf, "aic": self.aic, "bic": self.bic, "nobs": self.nobs, "converged": self.converged}
        return pd.DataFrame([row])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and influence. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted`` (the mean), ``.linear`` (the linear predictor), ``.resid`` (the deviance
            residual), ``.hat``, ``.cooks_d`` and ``.std_resid`` (the standardised Pearson residual).

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> list(fit.augment().columns)
        ['x', 'y', '.fitted', '.linear', '.resid', '.hat', '.cooks_d', '.std_resid']
        """
        fit, frame, cases = self._fit, self._fit.frame, self._fit.working.cases
        columns = {
            "fitted": fit.fitted,
            "linear": fit.working.fitted,
            "resid": self.resid_deviance,
            "hat": frame.on_all_rows(cases.hat, 0.0),
            "cooks_d": frame.on_all_rows(cases.cooks_d, 0.0),
            "std_resid": frame.on_all_rows(cases.rstandard, np.nan),
        }
        return augmented(frame, columns)

    def vif(self) -> pd.DataFrame:
        """Give each term's generalised variance inflation factor, under the working weights. R: ``car::vif``.

        Returns
        -------
        DataFrame
            Columns ``gvif``, ``df`` and ``gvif_scaled``. The last is GVIF^(1/(2 df)): the factor by which
            collinearity widens the term's intervals.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [1, 0, 2, 2, 4, 3], "y": [0, 2, 1, 5, 4, 9]}
        >>> si.glm("y ~ x + z", data, family="poisson").vif()["gvif"].round(1).tolist()
        [2.7, 2.7]
        """
        return vif_table(self._fit.working)

    def _limits(self, alpha: float, method: str) -> pd.DataFrame:
        check_choice("method", method, ("wald", "profile"))
        if method == "wald":
            return super().conf_int(alpha)
        from smoothinfer._inference.profiles import profile_limits

        return pd.DataFrame(profile_limits(self._fit, self._fit.deviance, check_alpha(alpha)), index=self.params.index)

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
            A coefficient that separation makes infinite has no error, and gets the profile interval either way.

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
        table = self._fit.estimates.tidy(None)
        table[["conf_low", "conf_high"]] = self._limits(alpha, method).to_numpy()
        return self._exponentiated(table, exponentiate)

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
