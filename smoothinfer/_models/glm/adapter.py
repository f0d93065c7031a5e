"""The names of statsmodels' ``GLMResults``. Some are answered by its own result, set at our estimates."""

import warnings
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_margins import DiscreteMargins
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper
from statsmodels.stats.outliers_influence import GLMInfluence
from statsmodels.tools.sm_exceptions import DomainWarning

from smoothinfer._checks import check_choice, check_number, check_unused
from smoothinfer._core import row_series
from smoothinfer._families import Family, NegativeBinomial
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._results.regression import FamilyMethods
from smoothinfer._results.statsmodels import StatsmodelsResults, with_inference
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_FAMILIES = {"gaussian": "Gaussian", "Gamma": "Gamma", "inverse.gaussian": "InverseGaussian"}
_FAMILIES |= {"binomial": "Binomial", "poisson": "Poisson"}
_LINKS = {"cloglog": "CLogLog", "cauchit": "Cauchy", "inverse": "InversePower", "1/mu^2": "InverseSquared"}


def _adapted_family(family: Family) -> Any:
    link = getattr(families.links, _LINKS.get(family.link_name, family.link_name.title()))()
    if isinstance(family, NegativeBinomial):
        return families.NegativeBinomial(link, alpha=1 / family.theta, check_link=False)
    return getattr(families, _FAMILIES[family.name.removeprefix("quasi")])(link, check_link=False)


def _adapted_result(fit: GLMFit) -> Any:
    """Cover the active rows and the estimable columns, under the fit's own covariance."""
    part, working, frame, kept = fit.deviance, fit.working, fit.frame, fit.working.qr.kept
    names = [working.design.names[i] for i in kept]
    endog = pd.Series(part.y, index=working.index, name=frame.response_name, copy=True)
    exog = pd.DataFrame(working.design.matrix()[working.active][:, kept], index=working.index, columns=names)
    offset = None if frame.offset is None else frame.offset[working.active].copy()
    with warnings.catch_warnings(action="ignore", category=DomainWarning):  # the fit has kept to the family's domain
        model = GLM(endog, exog, _adapted_family(part.family), offset=offset, var_weights=part.weights.copy())
    model.scaletype, model.scale, model.mu = working.scale, working.scale, part.mean.copy()
    covariance = fit.estimates.cov_params().to_numpy()[kept][:, kept]
    results = GLMResults(model, working.coefficients.copy(), covariance / working.scale, working.scale)
    return with_inference(results, fit.estimates)


class GLMAdapterMethods(FamilyMethods, StatsmodelsResults):
    """The names that `GLMResults` has from statsmodels."""

    _fit: GLMFit
    _refused: ClassVar = {
        "bic_deviance": "Use bic, which comes from the likelihood as in R.",
        "llf_scaled": "Use llf.",
        "get_distribution": "Use predict() and scale, or bootstrap('parametric') for draws.",
        "get_prediction": "Use band(), with which='linear' for the scale of the link.",
        "score_test": "Use si.anova(small, large, test='Rao').",
        "plot_added_variable plot_partial_residuals plot_ceres_residuals": "Use plot('added_variable').",
        "resid_anscombe resid_anscombe_scaled resid_anscombe_unscaled": "Use resid_deviance or resid_quantile().",
    }

    def _adapted(self) -> GLMResultsWrapper:
        return GLMResultsWrapper(_adapted_result(self._fit))

    @cached_property
    def _plain(self) -> GLMResults:
        return _adapted_result(self._fit)

    @property
    def family(self) -> families.Family:
        """The family and its link, as statsmodels' object. `glance` has R's names for them."""
        return _adapted_family(self._fit.deviance.family)

    @property
    def mu(self) -> pd.Series:
        """The fitted means, as `fittedvalues` are."""
        return self.fittedvalues

    @property
    def null(self) -> pd.Series:
        """The fitted means of the model with only the intercept and the offset."""
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.deviance.null_mean, np.nan))

    @property
    def llnull(self) -> float:
        """The log likelihood of that model, with any θ held."""
        return self._fit.deviance.log_likelihood(self._fit.deviance.null_mean)

    @property
    def bic_llf(self) -> float:
        """statsmodels' other name for `bic`."""
        return self.bic

    def info_criteria(self, crit: str, scale: float | None = None, dk_params: float = 0) -> float:  # type: ignore[override]
        """Give an information criterion, with the parameters counted as in R. R: ``AIC(fit)`` or ``BIC(fit)``.

        Parameters
        ----------
        crit : {"aic", "bic", "aicc", "hqic", "qaic"}
            Akaike's, Schwarz's, Akaike's corrected for few rows, Hannan and Quinn's, or Akaike's for overdispersion.
        scale : float, optional
            For ``"qaic"``: the dispersion that divides the log likelihood. Give all the fits compared the same one.
        dk_params : float
            Further parameters to count. An estimated dispersion or θ is counted already.

        Returns
        -------
        float
            The criterion. Lower is better.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.info_criteria("qaic", scale=1) == fit.aic
        True
        """
        if str(crit).lower() != "qaic":
            check_unused(f"on {crit!r}", scale=scale)
            return super().info_criteria(crit, dk_params)
        if not self._fit.deviance.family.has_known_scale:
            raise OptionError("'qaic' is for a binomial or Poisson fit. Fit that, and give the dispersion as scale=.")
        counted = self._fit.likelihood.n_parameters + check_number("dk_params", dk_params)
        return -2 * self.llf / check_number("scale", scale, 0) + 2 * counted

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """Compare the likelihood with that of the intercept alone. R: ``pscl::pR2(fit)``.

        Parameters
        ----------
        kind : {"cs", "mcf"}
            Cox and Snell's measure, or McFadden's.

        Returns
        -------
        float
            The measure, which is NaN for a quasi family.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> round(fit.pseudo_rsquared("mcf"), 3)
        0.41
        """
        check_choice("kind", kind, ("cs", "mcf"))
        return (
            1 - self.llf / self.llnull if kind == "mcf" else -float(np.expm1(2 * (self.llnull - self.llf) / self.nobs))
        )

    def get_hat_matrix_diag(self, observed: bool = True) -> Array:
        """Give the leverage of each row of positive weight. R: ``hatvalues(fit)``.

        Parameters
        ----------
        observed : bool
            Use the observed information, as statsmodels does by default. R uses the expected.

        Returns
        -------
        ndarray
            The leverages.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> round(float(fit.get_hat_matrix_diag().sum()), 6)
        2.0
        """
        return self._plain.get_hat_matrix_diag(observed)

    def get_influence(self, observed: bool = True) -> GLMInfluence:
        """Give statsmodels' object for influence, under the classical covariance. R: ``influence(fit)``.

        Parameters
        ----------
        observed : bool
            Use the observed information, as statsmodels does by default. R and `influence` use the expected.

        Returns
        -------
        statsmodels.stats.outliers_influence.GLMInfluence
            It covers the rows of positive weight.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> len(fit.get_influence().summary_frame())
        6
        """
        return _adapted_result(self._fit.with_sandwich(None)).get_influence(observed)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: dict[int, float] | None = None,
        dummy: bool = False,
        count: bool = False,
    ) -> DiscreteMargins:
        """Give statsmodels' marginal effect of each column on the mean. R: ``margins::margins(fit)``.

        It moves each column of the design by itself, so it refuses a model with a square or an interaction, which
        `slopes` handles. A factor's average effects are its levels' differences from the first, as in `slopes`.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            Average the rows' effects, or take them at one point or at every row.
        method : {"dydx", "eyex", "dyex", "eydx"}
            A slope, an elasticity or a semi-elasticity.
        atexog : dict, optional
            Values at which to hold columns, by their positions.
        dummy : bool
            Take the change from 0 to 1 for a binary column.
        count : bool
            Take the change of one unit for a column of whole numbers.

        Returns
        -------
        statsmodels.discrete.discrete_margins.DiscreteMargins
            With the fit's own covariance and degrees of freedom.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.get_margeff().margeff.round(2).tolist()
        [1.82]
        """
        if self._fit.frame.offset is not None or (at == "overall" and np.ptp(self._fit.deviance.weights)):
            raise OptionError("statsmodels' marginal effects would ignore the offset or the weights. Use slopes().")
        from smoothinfer._results.statsmodels.margins import MarginalEffects

        arguments = at, method, atexog, dummy, count
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "weights are not taken into account")  # the effects need none here
            return MarginalEffects(self._plain, self._fit.estimates, self._fit.deviance.family.link, arguments)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, *, groups: Any = None, maxlags: int | None = None
    ) -> Self:
        """Call `robust` by statsmodels' name. R: ``lmtest::coeftest(fit, vcov. = )``.

        Parameters
        ----------
        cov_type : str
            A kind that `robust` takes, or ``"nonrobust"`` for the classical covariance.
        use_t : bool, optional
            Only t inference is offered, so False is refused.
        groups : str or array, optional
            The cluster of each row.
        maxlags : int, optional
            For ``"HAC"``: the last lag that gets weight.

        Returns
        -------
        result
            A new result of the same class, with the same coefficients.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.get_robustcov_results("HC1").cov_type
        'HC1'
        """
        if use_t is not None and not use_t:
            raise OptionError("Robust fits use t inference. For z tests, call t_test(..., use_t=False).")
        if cov_type == "nonrobust":
            check_unused("with 'nonrobust'", groups=groups, maxlags=maxlags)
            return type(self)(self._fit.with_sandwich(None))
        return self.robust(cov_type, groups=groups, lags=maxlags)
