"""The result of a generalised linear mixed model."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, check_unused
from smoothinfer._display import Summary
from smoothinfer._inference import regression_band
from smoothinfer._models.mixed.generalised.average import average_band, average_predictor
from smoothinfer._models.mixed.generalised.comparison import BY_MARGINAL_LIKELIHOOD
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer._models.mixed.generalised.intervals import coefficient_limits, profile_intervals, wald_intervals
from smoothinfer._models.mixed.generalised.script import glmer_script
from smoothinfer._models.mixed.generalised.summary import glmer_summary
from smoothinfer._models.mixed.groups import GroupMethods
from smoothinfer._models.mixed.plots import MIXED_PLOTS
from smoothinfer._progress import progress_count
from smoothinfer._results import augmented
from smoothinfer._results.regression import FamilyResiduals, chosen_limits
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError, OptionError

_SCALES, _METHODS = ("mean", "linear"), ("wald", "profile")


class GLMMResults(FamilyResiduals, GroupMethods, kind="mixed.glmer_results"):
    """A fit with a family and random effects, from `glmer`. R: the class ``glmerMod``.

    The coefficients compare rows of the same group. Bands and marginal means are for a typical group, whose effects
    are zero, and the fitted values and residuals have each row's own groups.

    Examples
    --------
    >>> import smoothinfer as si
    >>> herds = si.read_table("validation/data/cbpp.csv")
    >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
    >>> fit.variance_components["sdcor"].round(2).tolist()
    [0.66]
    """

    _fit: GLMMFit
    _plots = MIXED_PLOTS
    _comparison = BY_MARGINAL_LIKELIHOOD
    _refused: ClassVar = {"model": "statsmodels has no such model. Use si.anova, si.report or plot()."}

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        return super()._term_tests(kind, options).drop(columns=["sum_sq", "mean_sq"])

    def _script(self) -> Script:
        return glmer_script(self._fit)

    def _summary(self) -> Summary:
        return glmer_summary(self._fit)

    @property
    def use_t(self) -> bool:
        """Whether any test uses t or F, and not z or chi-square."""
        return bool(np.isfinite(self._fit.estimates.coefficient_df).any())

    @property
    def converged(self) -> bool:
        """Whether the estimates are a maximum of the likelihood. Under separation they are not."""
        return self._fit.converged

    @property
    def on_boundary(self) -> bool:
        """Whether a variance is zero, or a correlation is 1 or -1. R: ``isSingular``."""
        return bool(self._fit.outcome.edges)

    @property
    def scale(self) -> float:
        """The dispersion, by maximum likelihood. It is 1 for counts and proportions."""
        return self._fit.scale

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ. Other families give None. R: ``getME(fit, "glmer.nb.theta")``."""
        return self._fit.theta

    @property
    def deviance(self) -> float:
        """The sum of the squared `resid_deviance`, as in lme4. To compare fits, use `llf`."""
        return float(np.square(self._fit.deviance.working.deviance_resid).sum())

    def _check_maximum(self) -> None:
        if not self._fit.outcome.converged or not (self.converged or self._fit.solution.separation):
            raise DataError(f"A profile needs the maximum of the likelihood. {self._fit.notes[0]}")

    def _limits(self, alpha: float, method: str) -> pd.DataFrame:
        check_choice("method", method, _METHODS)
        if method == "wald":
            return super().conf_int(alpha)
        self._check_maximum()
        fit, root = self._fit, self._fit.estimates.information
        with progress_count("Profiling", "steps", fit.call.options.get("progress", True)) as tick:
            limits = coefficient_limits(fit.random, fit.solution, self.bse.to_numpy()[root.kept], alpha, tick)
        return pd.DataFrame(root.spread(limits.T).T, index=self.params.index)

    def conf_int(self, alpha: float = 0.05, cols: Sequence[int] | None = None, *, method: str = "wald") -> pd.DataFrame:
        """Give a confidence interval for each coefficient. R: ``confint(fit, "beta_")``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list of int, optional
            The positions of the coefficients to keep.
        method : {"wald", "profile"}
            Wald's interval agrees with the p-value. The profile, which is lme4's default, follows the likelihood. It
            is better with few events, and a little too short with few groups.

        Returns
        -------
        DataFrame
            One row for each coefficient, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> fit.conf_int(method="profile").loc["period"].round(2).tolist()
        [-0.81, -0.32]
        """
        return chosen_limits(self._limits(alpha, method), cols)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False, method: str = "wald") -> pd.DataFrame:
        """Give one row for each coefficient. R: ``broom.mixed::tidy(fit, "fixed", conf.int = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Show the estimates and limits as odds ratios under the logit link, or as rate ratios under the log. The
            standard errors and tests stay on the scale of the link.
        method : {"wald", "profile"}
            The kind of interval.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
        [0.39, 0.57]
        """
        table = self._fit.tidy(alpha)
        table[["conf_low", "conf_high"]] = self._limits(alpha, method).to_numpy()
        return self._exponentiated(table, exponentiate)

    def intervals(self, alpha: float = 0.05, *, method: str = "profile", progress: bool = True) -> pd.DataFrame:
        """Give intervals for the variance components. R: ``confint(fit, "theta_")``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"profile", "wald"}
            A profile follows the likelihood, and can reach zero. Wald's intervals are quick, and poor with few groups.
        progress : bool
            Whether a long profile counts its steps on the screen.

        Returns
        -------
        DataFrame
            A row for each standard deviation and correlation, and for an estimated ``theta`` or ``sigma``, the root of
            the dispersion. The columns are ``part``, ``estimate``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> fit.intervals().round(2)
                               part  estimate  conf_low  conf_high
        sd_(Intercept)|herd  random      0.66      0.37       1.13
        """
        check_choice("method", method, _METHODS)
        fit = self._fit
        if method == "wald":
            table = wald_intervals(fit.random, fit.solution, alpha, fit.notes)
        else:
            self._check_maximum()
            with progress_count("Profiling", "steps", check_flag("progress", progress)) as tick:
                table = profile_intervals(fit.random, fit.solution, alpha, tick)
        if fit.theta == np.inf:
            table.loc["theta", "estimate"] = np.inf
        return table

    def predict(
        self,
        new: Any = None,
        transform: bool = True,
        *,
        exog: Any = None,
        level: str | int | list[str] = "group",
        which: str = "mean",
        allow_new_groups: bool = False,
    ) -> pd.Series:
        """Predict for a table, or for the rows used. R: ``predict(fit, new, re.form = , type = "response")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used. It needs only the grouping columns of the levels that are included.
        transform : bool
            False means that `new` holds the columns of the fixed effects, for ``level="population"``.
        exog : table, optional
            statsmodels' name for `new`.
        level : str, list of str or int
            ``"group"`` predicts for each row's own groups. ``"population"`` predicts for a typical group, whose
            effects are zero. ``"average"`` averages the mean over all the groups of the population. The name of a
            grouping factor, or a list of names, adds the effects of those alone.
        which : {"mean", "linear"}
            The mean of the response, or its value on the scale of the link, which is what R gives by default.
        allow_new_groups : bool
            Take a group that the fit has not seen as a typical one, instead of an error.

        Returns
        -------
        Series
            One prediction for each row.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> new = {"period": [1], "herd": [1]}
        >>> [fit.predict(new, level=level).round(3).item() for level in ("group", "population", "average")]
        [0.288, 0.184, 0.203]
        """
        check_choice("which", which, _SCALES)
        if not (isinstance(level, str) and level == "average"):
            predictor = self._with_effects(new, transform, exog, level, allow_new_groups)
            if which == "linear":
                return predictor
            return pd.Series(self._fit.estimates.mean_of(predictor.to_numpy()), index=predictor.index)
        check_flag("allow_new_groups", allow_new_groups)
        if not transform and not (new is None and exog is None):
            raise OptionError("With transform=False the rows have no random terms. Pass level='population'.")
        average = average_predictor(self._fit, self._at(new, transform, exog))
        values = average.values if which == "linear" else self._fit.estimates.mean_of(average.values)
        return pd.Series(values, index=average.labels)

    def band(
        self,
        new: Any = None,
        *,
        kind: str = "pointwise",
        alpha: float = 0.05,
        weights: Any = None,
        level: str = "population",
        which: str = "mean",
    ) -> pd.DataFrame:
        """Give the mean with a band around it. R: ``predict(fit, new, re.form = NA, se.fit = TRUE)``.

        The limits are found on the scale of the link and mapped through it, so a probability stays between 0 and 1.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "simultaneous"}
            Cover the mean at each row, or that of a typical group at all rows at once.
        alpha : float
            One minus the level.
        weights : None
            Only a linear model's prediction band takes them.
        level : {"population", "average"}
            The mean of a typical group, or the average over groups, whose band allows for the error in the variances.
        which : {"mean", "linear"}
            The scale of the response, or that of the link.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of ``fit``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> fit.band({"period": [1]}, level="average").iloc[0].round(2).to_dict()
        {'fit': 0.2, 'se': 0.03, 'lower': 0.14, 'upper': 0.29}
        """
        check_choice("which", which, _SCALES)
        check_choice("level", level, ("population", "average"))
        fit = self._fit
        if level == "population":
            return regression_band(fit, new, kind=kind, alpha=alpha, weights=weights, is_linear=which == "linear")
        if kind != "pointwise":
            raise OptionError(f"kind={kind!r} is not offered with level='average', whose band is pointwise.")
        check_unused("on a pointwise band", weights=weights)
        band = average_band(fit, fit.estimates.at(new), alpha)
        return band if which == "linear" else fit.estimates.mean_band(band)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom.mixed::glance``, and performance's ``r2`` and ``icc``.

        Returns
        -------
        DataFrame
            The family, the likelihood with its criteria, and the counts. ``r_squared_marginal`` is the share of the
            variance that the fixed effects explain on the scale of the link, and ``r_squared_conditional`` adds the
            groups' share. ``icc`` is the groups' share of what the fixed effects leave.

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> fit.glance().loc[0, ["nobs", "n_groups"]].to_dict()
        {'nobs': 56, 'n_groups': 15}
        """
        fit = self._fit
        row: dict[str, Any] = {"family": fit.family.name, "link": fit.family.link_name, "dispersion": self.scale}
        row |= {} if self.theta is None else {"theta": self.theta}
        row |= {"n_parameters": fit.n_parameters, "log_lik": self.llf, "aic": self.aic, "bic": self.bic}
        row |= {"deviance": self.deviance, "df_resid": self.df_resid, "nobs": self.nobs, "converged": self.converged}
        return pd.DataFrame([row | self._group_measures])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values and residuals. R: ``broom.mixed::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted`` (the mean), ``.linear`` (the linear predictor), ``.resid`` (the deviance
            residual), ``.std_resid`` (Pearson's, scaled) and ``.fixed`` (the linear predictor of a typical group).

        Examples
        --------
        >>> import smoothinfer as si
        >>> herds = si.read_table("validation/data/cbpp.csv")
        >>> fit = si.glmer("cbind(incidence, size - incidence) ~ period + (1 | herd)", herds)
        >>> list(fit.augment().columns[-5:])
        ['.fitted', '.linear', '.resid', '.std_resid', '.fixed']
        """
        fit, given = self._fit, self._fit.deviance.working
        columns = {"fitted": fit.fitted, "linear": given.eta, "resid": self.resid_deviance}
        columns |= {"std_resid": fit.frame.on_all_rows(fit.pearson, np.nan), "fixed": given.fixed}
        return augmented(fit.frame, columns)
