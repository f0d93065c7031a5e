"""The result of a linear mixed model."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, rows_named
from smoothinfer._display import Summary
from smoothinfer._formula import new_codes
from smoothinfer._models.mixed import frames
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.groups import GroupMethods
from smoothinfer._models.mixed.plots import MIXED_PLOTS
from smoothinfer._models.mixed.script import mixed_script
from smoothinfer._models.mixed.summary import mixed_summary
from smoothinfer._progress import progress_count
from smoothinfer._results import augmented
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError, FormulaError, OptionError

if TYPE_CHECKING:
    from smoothinfer._results.bootstrap import BootstrapResults


class MixedResults(GroupMethods, kind="mixed.results"):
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
    def coefficient_df(self) -> pd.Series:
        """The degrees of freedom of each coefficient's t statistic, by the method that ``df=`` chose."""
        return pd.Series(self._fit.estimates.coefficient_df, self.params.index, copy=True)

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

    def _group_part(self, level: int, new: pd.DataFrame, allow_new_groups: bool) -> np.ndarray:
        term, _, labels = self._fit.random.levels[level]
        if self._fit.plain.drawn is not None:
            raise DataError(
                f"A cluster bootstrap may lack a group of {term.name} or hold it twice, so it cannot predict for one. "
                "Pass level='population', or use bootstrap('parametric', hold_effects=True)."
            )
        try:
            codes = new_codes(self._fit.frame, term.groups, labels, new)
        except FormulaError as error:
            raise FormulaError(f"{error}\nTo predict without groups, pass level='population'.") from None
        if (codes < 0).any() and not allow_new_groups:
            raise DataError(
                f"The fit has not seen the {term.name} of {rows_named(new.index[codes < 0])}. Pass "
                "allow_new_groups=True to give new groups no effect, or level='population' to give none any."
            )
        return self._fit.group_part(level, codes, new)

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
        fit = self._fit
        levels = frames.chosen_levels(
            fit, {"group": None, "population": []}.get(level, level) if isinstance(level, str) else level
        )
        check_flag("allow_new_groups", allow_new_groups)
        rows, _, mean, index = self._at(new, transform, exog)
        if levels and not transform and not (new is None and exog is None):
            raise OptionError("With transform=False the rows have no groups. Pass level='population'.")
        for i in levels:
            own = (
                fit.group_part(i, fit.own_codes(i))
                if rows is None
                else self._group_part(i, rows.data, allow_new_groups)
            )
            mean = mean + own
        return pd.Series(mean, index=index)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom.mixed::glance(fit)``.

        Returns
        -------
        DataFrame
            The likelihood, its criteria and the counts. ``n_groups`` is that of the factor with the most groups.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.glance().loc[0, ["nobs", "n_groups"]].to_dict()
        {'nobs': 72, 'n_groups': 18}
        """
        return super().glance().assign(n_groups=max(factor.size for factor in self._fit.random.factors))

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

    def bootstrap(
        self,
        method: str = "parametric",
        *,
        n_resamples: int = 999,
        statistic: Callable[[Self], Any] | None = None,
        std_error: Callable[[Self], Any] | None = None,
        groups: Any = None,
        hold_effects: bool = False,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> "BootstrapResults":
        """Bootstrap the coefficients, or any function of the fit. R: ``lme4::bootMer(fit, use.u = )``.

        Each resample estimates the variances anew.

        Parameters
        ----------
        method : {"parametric", "cluster"}
            Draw new effects and errors from the fitted model, or draw whole outermost groups. Crossed factors leave
            no independent groups to draw.
        n_resamples : int
            How many resamples to draw.
        statistic : callable, optional
            Takes a fit, and returns a number, or an array, Series or dict of numbers. The default is the coefficients.
        std_error : callable, optional
            Takes a fit, and returns the standard error of `statistic`. Only studentized intervals need it.
        groups : str or array, optional
            For ``"cluster"``: other clusters, which must hold the model's groups whole.
        hold_effects : bool
            For ``"parametric"``: keep the groups' fitted effects, and draw only new errors. The result then describes
            these very groups, and not the population that they come from.
        rng : int or Generator, optional
            A seed or a generator, for resamples that can be repeated.
        n_jobs : int, optional
            How many processes share the work. It does not change the result.
        batch_size : int, optional
            How many resamples are drawn at once. It does not change the result.
        progress : bool
            Whether a long run shows a progress bar.

        Returns
        -------
        BootstrapResults
            The replicates, with their standard errors and intervals.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.bootstrap(n_resamples=19, hold_effects=True, rng=1).replicates.shape
        (19, 2)
        """
        from smoothinfer._results.bootstrap import bootstrap_regression

        if check_flag("hold_effects", hold_effects) and method != "parametric":
            raise OptionError(f"hold_effects=True has no effect in a {method} bootstrap. Use method='parametric'.")
        if method == "cluster" and not self._fit.random.clusters.any():
            raise DataError("The crossed factors link all the rows, so there are no clusters. Use method='parametric'.")
        result = type(self)(self._fit.holding_effects()) if hold_effects else self
        options = {"statistic": statistic, "std_error": std_error, "groups": groups}
        return bootstrap_regression(result, method, n_resamples, rng, (n_jobs, batch_size, progress), **options)
