"""The methods that describe a mixed fit's groups."""

import pandas as pd

from smoothinfer._checks import check_flag
from smoothinfer._models.mixed import frames
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._progress import progress_count
from smoothinfer._results.regression.likelihood import LikelihoodResults


class GroupMethods(LikelihoodResults):
    """With several grouping factors, a frame's index starts with the factor's name, which ``.loc[name]`` picks."""

    _fit: MixedFit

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
