"""The result of a linear mixed model."""

from typing import Any, ClassVar

import pandas as pd

from smoothinfer._checks import check_choice, check_flag
from smoothinfer._display import Summary
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.groups import GroupMethods
from smoothinfer._models.mixed.plots import MIXED_PLOTS
from smoothinfer._models.mixed.script import mixed_script
from smoothinfer._models.mixed.summary import mixed_summary
from smoothinfer._progress import progress_count
from smoothinfer._results import augmented
from smoothinfer._results.regression.likelihood import LikelihoodResults
from smoothinfer._to_r import Script


class MixedResults(GroupMethods, LikelihoodResults, kind="mixed.results"):
    """A fit with random effects, from `lmer`. It is a statsmodels ``RegressionResults``. R: the class ``lmerMod``.

    Tests and bands use the degrees of freedom that ``df=`` chose. A band is for the population, and a prediction band
    covers a new observation in new groups.

    Examples
    --------
    >>> import smoothinfer as si
    >>> oats = si.read_table("validation/data/oats.csv")
    >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
    >>> fit.coefficient_df.round(1).to_dict()
    {'(Intercept)': 6.0, 'nitro': 53.0}
    """

    _fit: MixedFit
    _plots = MIXED_PLOTS
    _refused: ClassVar = {
        "get_robustcov_results": "A mixed fit has no sandwich covariance. Use bootstrap('cluster'), or si.gls with "
        "robust().",
        "effects ssr ess centered_tss uncentered_tss mse_model mse_resid mse_total rsquared rsquared_adj": "Sums of "
        "squares do not describe this model. Use scale for the error variance, and aic or si.anova to compare fits.",
        "model": "statsmodels' tools would take this fit for least squares, and be wrong. Use si.anova, si.report or "
        "plot(). to_statsmodels() gives the GLS fit at the estimated covariance.",
    }
    _intercept_tests: ClassVar[tuple[int, ...]] = ()
    _interval_method: ClassVar = "profile"

    def _script(self) -> Script:
        return mixed_script(self._fit)

    def _summary(self) -> Summary:
        return mixed_summary(self._fit)

    @property
    def satterthwaite_df(self) -> pd.Series:
        """Satterthwaite's degrees of freedom for each coefficient, whichever method the tests use."""
        return pd.Series(self._fit.satterthwaite.coefficient_df, self.params.index, copy=True)

    def intervals(self, alpha: float = 0.05, *, method: str | None = None, progress: bool = True) -> pd.DataFrame:
        """Give intervals for the variance components. R: ``confint(fit, "theta_")``, and nlme's ``intervals(fit)``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"profile", "wald"}, optional
            The default is the profile for `lmer` and Wald's for `lme`, as in R. A profile is of the ML likelihood
            even for a REML fit, as in lme4, and can reach zero. Wald's intervals are quick, and poor with few groups.
        progress : bool
            Whether a long profile counts its steps on the screen.

        Returns
        -------
        DataFrame
            A row for each standard deviation and correlation, for each parameter of a structure, and for σ. The
            columns are ``part``, ``estimate``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.intervals().round(1)
                                          part  estimate  conf_low  conf_high
        sd_(Intercept)|Variety:Block    random      11.0       6.1       19.2
        sd_(Intercept)|Block            random      14.5       2.8       28.9
        sigma                         residual      12.9      10.7       15.6
        """
        method = self._interval_method if method is None else method
        check_choice("method", method, ("profile", "wald"))
        if method == "wald":
            return self._fit.variance_intervals.wald(alpha)
        with progress_count("Profiling", "steps", check_flag("progress", progress)) as tick:
            return self._fit.variance_intervals.profile(alpha, tick)

    def predict(
        self,
        new: Any = None,
        transform: bool = True,
        *,
        exog: Any = None,
        level: str | int | list[str] = "group",
        allow_new_groups: bool = False,
    ) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new, re.form = )``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used. It needs only the grouping columns of the levels that are included.
        transform : bool
            False means that `new` holds the columns of the fixed effects, for ``level="population"``.
        exog : table, optional
            statsmodels' name for `new`.
        level : str, list of str or int
            Whose effects to add. ``"group"`` adds them all, and ``"population"`` none. The name of a grouping factor,
            or a list of names, adds those alone. As in nlme, a number adds that many nested levels, from the outermost.
        allow_new_groups : bool
            Give a group that the fit has not seen an effect of zero, instead of an error.

        Returns
        -------
        Series
            One prediction for each row.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> new = {"nitro": [0.4], "Block": ["I"], "Variety": ["Victory"]}
        >>> [fit.predict(new, level=level).round(1).item() for level in ("population", "Block", "group")]
        [111.3, 136.3, 146.8]
        """
        return self._with_effects(new, transform, exog, level, allow_new_groups)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom.mixed::glance(fit)``.

        Returns
        -------
        DataFrame
            The likelihood, its criteria and the counts. ``n_groups`` is that of the factor with the most groups.
            ``r_squared_marginal`` is the share of the variance that the fixed effects explain, and
            ``r_squared_conditional`` adds the groups' share. ``icc`` is the groups' share of what the fixed effects
            leave. R: performance's ``r2_nakagawa`` and adjusted ``icc``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.glance().loc[0, ["nobs", "n_groups"]].to_dict()
        {'nobs': 72, 'n_groups': 18}
        """
        return super().glance().assign(**self._group_measures)

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values and residuals. R: ``broom.mixed::augment(fit)``.

        Returns
        -------
        DataFrame
            The data's columns, with ``.fitted``, ``.resid``, ``.std_resid`` and the population's fit, ``.fixed``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> list(fit.augment().columns[-4:])
        ['.fitted', '.resid', '.std_resid', '.fixed']
        """
        columns = {"fitted": self.fittedvalues, "resid": self.resid, "std_resid": self.resid_pearson}
        return augmented(self._fit.frame, columns | {"fixed": self._fit.working.fitted})
