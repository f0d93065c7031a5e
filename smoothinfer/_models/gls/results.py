"""The result of a generalised least squares fit."""

from __future__ import annotations

from typing import Any, ClassVar

import pandas as pd

from smoothinfer._checks import check_choice
from smoothinfer._display import Summary
from smoothinfer._inference import (
    CLUSTER_KINDS,
    HC_KINDS,
    choose_sandwich,
    independent_clusters,
    robust_arguments,
    warn_of_sandwich,
)
from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._models.gls.script import gls_script
from smoothinfer._models.gls.summary import gls_summary
from smoothinfer._plots import ACF_PLOT, REGRESSION_PLOTS
from smoothinfer._plots.variogram import VARIOGRAM_PLOT
from smoothinfer._results import augmented
from smoothinfer._results.regression.structures import StructureMethods
from smoothinfer._results.statsmodels import robust_by_name
from smoothinfer._to_r import Script
from smoothinfer.errors import OptionError


class GLSResults(StructureMethods, kind="gls.results"):
    """A generalised least squares fit, from `gls`. It is a statsmodels ``RegressionResults``.

    Tests and bands use the degrees of freedom that ``df=`` chose. R: the class ``gls``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> ovary = si.read_table("validation/data/ovary.csv")
    >>> fit = si.gls("follicles ~ sin(2 * pi * Time)", ovary, correlation=si.cor_ar1("~ 1 | Mare"))
    >>> fit.correlation_params.round(2).to_dict()
    {'Phi': 0.75}
    """

    _fit: GLSFit
    _intercept_tests = (1, 3)
    _refused: ClassVar = {
        "ssr": "Each fit is whitened by its own covariance, so sums of squares cannot compare fits, as statsmodels' "
        "anova_lm would have them do. Use si.anova(small, large), or to_statsmodels().ssr."
    }
    _plots: ClassVar = REGRESSION_PLOTS | {"acf": ACF_PLOT, "variogram": VARIOGRAM_PLOT}

    def _script(self) -> Script:
        return gls_script(self._fit)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for the structures' parameters and for σ. R: ``intervals(fit, which = "var-cov")``.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            One row for each parameter, with columns ``part``, ``estimate``, ``conf_low`` and ``conf_high``. A
            fixed parameter has no limits.

        Examples
        --------
        >>> import smoothinfer as si
        >>> ovary = si.read_table("validation/data/ovary.csv")
        >>> fit = si.gls("follicles ~ sin(2 * pi * Time)", ovary, correlation=si.cor_ar1("~ 1 | Mare"))
        >>> fit.intervals().loc["Phi", ["conf_low", "conf_high"]].astype(float).round(2).tolist()
        [0.67, 0.82]
        """
        return self._fit.intervals(alpha)

    def robust(
        self,
        kind: str = "cluster",
        *,
        groups: Any = None,
        adjust: bool | None = None,
        df: float | str | None = None,
        all_errors: bool | None = None,
    ) -> GLSResults:
        """Return the same fit with a sandwich covariance, which holds even if the structure is wrong.

        R: ``clubSandwich::coef_test`` for CR2 and CR3, and otherwise ``sandwich::vcovCL`` on the whitened data.

        Parameters
        ----------
        kind : {"cluster", "CR2", "CR3", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"}
            CR2 holds its level with few clusters, and is unbiased if the structure is right. It and the jackknife,
            CR3, give each contrast Satterthwaite's df. The HC kinds are for fits without correlation.
        groups : str or array, optional
            The clusters. The default is the groups of the correlation, and others must hold those whole.
        adjust : bool, optional
            For ``"cluster"``: apply the small-sample factors, which is the default.
        df : float or "residual", optional
            Degrees of freedom for every t and F. For ``"cluster"`` the default is the number of clusters less one.
        all_errors : bool, optional
            Give R's errors, and not NaN, for terms that one cluster determines alone. They are far too small.

        Returns
        -------
        GLSResults
            A new result with the same coefficients.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"g": list("aaabbbcccddd"), "x": [1, 2, 3] * 4, "y": [1, 3, 4, 3, 4, 7, 0, 2, 2, 4, 4, 6]}
        >>> fit = si.gls("y ~ x", data, correlation=si.cor_ar1("~ x | g"))
        >>> fit.robust("CR2").bse.round(2).to_dict()
        {'(Intercept)': 0.85, 'x': 0.24}
        """
        fit, clusters = self._fit, groups
        check_choice("kind", kind, (*CLUSTER_KINDS, *HC_KINDS))
        if kind in CLUSTER_KINDS:
            clusters = fit.frame.on_all_rows(independent_clusters(fit, groups), 0)
            groups = (fit.call.robust or {}).get("groups") if groups is None else groups
        elif fit.is_correlated:
            raise OptionError(f"{kind} assumes independent rows, and this fit correlates them. Use 'cluster' or 'CR2'.")
        options: dict[str, Any] = {"adjust": adjust, "df": df, "all_errors": all_errors}
        sandwich = choose_sandwich(fit.scores, kind, groups=clusters, **options)
        robust = fit.with_sandwich(sandwich, robust_arguments(fit.frame, kind, {"groups": groups, **options}))
        warn_of_sandwich(robust.estimates)
        return GLSResults(robust)

    def get_robustcov_results(
        self, cov_type: str = "cluster", use_t: bool | None = None, *, groups: Any = None, **options: Any
    ) -> GLSResults:
        """Call `robust` by statsmodels' names. R: ``sandwich::vcovCL`` on the whitened data.

        Parameters
        ----------
        cov_type : str
            A kind that `robust` takes, or ``"nonrobust"`` for the classical covariance.
        use_t : bool, optional
            Must not be False, because robust fits use t as in R.
        groups : str or array, optional
            The clusters. The default is the groups of the correlation.
        **options
            statsmodels' ``use_correction`` and ``df_correction``.

        Returns
        -------
        GLSResults
            A new result.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.gls("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.get_robustcov_results("hc3").bse.round(3).tolist()
        [0.523, 0.228]
        """
        return robust_by_name(self, cov_type, use_t, {"groups": groups, **options})

    def _summary(self) -> Summary:
        return gls_summary(self._fit)

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values and residuals. R: ``broom.mixed::augment(fit)``.

        Returns
        -------
        DataFrame
            The data's columns, and ``.fitted``, ``.resid``, ``.std_resid`` (Pearson) and ``.normalized_resid``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> ovary = si.read_table("validation/data/ovary.csv")
        >>> fit = si.gls("follicles ~ sin(2 * pi * Time)", ovary, correlation=si.cor_ar1("~ 1 | Mare"))
        >>> list(fit.augment().columns[-4:])
        ['.fitted', '.resid', '.std_resid', '.normalized_resid']
        """
        columns = {"fitted": self._fit.fitted, "resid": self._fit.resid, "std_resid": self.resid_pearson}
        return augmented(self._fit.frame, columns | {"normalized_resid": self.resid_normalized})
