"""The methods that describe a mixed fit's groups."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from smoothinfer._checks import check_flag, rows_named
from smoothinfer._formula import new_codes
from smoothinfer._models.mixed import frames
from smoothinfer._models.mixed.grouped import GroupedFit
from smoothinfer._progress import progress_count
from smoothinfer._results.statsmodels import StatsmodelsResults
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError, OptionError

if TYPE_CHECKING:
    from smoothinfer._results.bootstrap import BootstrapResults


class GroupMethods(StatsmodelsResults):
    """With several grouping factors, a frame's index starts with the factor's name, which ``.loc[name]`` picks."""

    _fit: GroupedFit

    @property
    def _group_measures(self) -> dict[str, float]:
        return {"n_groups": max(factor.size for factor in self._fit.random.factors), **self._fit.explained}

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance matrix of the random effects. Of several factors, ``.loc[name, name]`` is one's block."""
        return frames.covariance_frame(self._fit)

    @property
    def random_effects(self) -> pd.DataFrame:
        """The predicted effects, with one row for each group. R: ``ranef(fit)``.

        Of several factors, ``.loc[name]`` picks one. An effect that a factor does not have is NaN.
        """
        return frames.by_group(self._fit, self._fit.effects)

    @property
    def random_effects_var(self) -> pd.DataFrame:
        """The conditional variances of `random_effects`, in the same layout. R: ``ranef(fit, condVar = TRUE)``."""
        return frames.by_group(self._fit, [stack.diagonal(0, 1, 2) for stack in self._fit.effect_covariances])

    @property
    def random_effects_cov(self) -> pd.DataFrame:
        """Each group's whole conditional covariance matrix, which ``.loc[group]`` or ``.loc[name, group]`` picks."""
        return frames.conditional_covariances(self._fit)

    @property
    def variance_components(self) -> pd.DataFrame:
        """A row for each variance and covariance, and the residual variance. R: ``as.data.frame(VarCorr(fit))``.

        ``vcov`` is the variance of ``term``, or its covariance with ``other``. ``sdcor`` is the standard deviation or
        the correlation.
        """
        return frames.component_frame(self._fit)

    def ranef(self, level: str | list[str] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Give the groups' conditional modes with their errors. R: ``as.data.frame(ranef(fit))``.

        As in lme4, the errors take the coefficients and the variances as known.

        Parameters
        ----------
        level : str or list of str, optional
            The grouping factors to show. The default is all of them.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each effect of each group, with columns ``level``, ``group``, ``term``, ``estimate``,
            ``std_error``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.ranef("Block").head(2).round(1)
           level group         term  estimate  std_error  conf_low  conf_high
        0  Block     I  (Intercept)      24.9        6.6      12.1       37.8
        1  Block    II  (Intercept)       2.6        6.6     -10.3       15.5
        """
        return frames.effects_frame(self._fit, level, alpha)

    def group_influence(self, level: str | list[str] | None = None, *, progress: bool = True) -> pd.DataFrame:
        """Show what leaving out each group would do to the coefficients. R: ``lme4::influence(fit, groups)``.

        The variances are held at their estimates, whereas lme4 estimates them again.

        Parameters
        ----------
        level : str or list of str, optional
            The grouping factors to show. The default is all of them. An inner or crossed factor costs one step of
            the fit for each of its groups.
        progress : bool
            Whether a long run counts the groups on the screen.

        Returns
        -------
        DataFrame
            A row for each group, with ``n_rows``, ``cooks_d`` and, for each coefficient, ``dfbeta_``: its estimate
            less that without the group. They are NaN for a group without which some coefficient has no estimate.

        Examples
        --------
        >>> import smoothinfer as si
        >>> oats = si.read_table("validation/data/oats.csv")
        >>> fit = si.lmer("yield ~ nitro + (1 | Block/Variety)", oats)
        >>> fit.group_influence("Block")["cooks_d"].idxmax()
        'I'
        """
        with progress_count("Leaving out", "groups", check_flag("progress", progress)) as tick:
            return frames.influence_frame(self._fit, level, tick)

    def _group_part(self, level: int, new: pd.DataFrame, allow_new_groups: bool) -> Array:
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

    def _with_effects(self, new: Any, transform: bool, exog: Any, level: Any, allow_new_groups: bool) -> pd.Series:
        """Give the linear predictor with the effects that ``level=`` chooses."""
        fit = self._fit
        levels = frames.chosen_levels(
            fit, {"group": None, "population": []}.get(level, level) if isinstance(level, str) else level
        )
        check_flag("allow_new_groups", allow_new_groups)
        rows, _, predictor, index = self._at(new, transform, exog)
        if levels and not transform and not (new is None and exog is None):
            raise OptionError("With transform=False the rows have no groups. Pass level='population'.")
        for i in levels:
            if rows is None:
                predictor = predictor + fit.group_part(i, fit.own_codes(i))
            else:
                predictor = predictor + self._group_part(i, rows.data, allow_new_groups)
        return pd.Series(predictor, index=index)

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
