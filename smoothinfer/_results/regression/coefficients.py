"""The methods of a fit that has coefficients: all that needs only its `Estimates`, its likelihood or its call."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import check_flag, check_integer, check_number, check_unused
from smoothinfer._core import Prediction, Regression, row_series
from smoothinfer._inference import delta_table, regression_band, term_predictions
from smoothinfer._inference.comparison import BY_LIKELIHOOD, term_table
from smoothinfer._inference.selection import Neighbours, add_table, drop_table, stepwise
from smoothinfer._plots import REGRESSION_PLOTS, PlotKind
from smoothinfer._plots.means import predictor_effect_panels
from smoothinfer._results.base import fit_of
from smoothinfer._results.formula import FormulaResult
from smoothinfer._results.regression.design_rows import design_rows, series_as_table

if TYPE_CHECKING:
    from smoothinfer._results.means import MarginalMeans


def _penalty(k: float) -> float:
    return check_number("k", k, 0, closed=True)


def chosen_limits(limits: pd.DataFrame, cols: Any) -> pd.DataFrame:
    """Keep the intervals at the positions that statsmodels' ``cols=`` gives."""
    if cols is None:
        return limits
    return limits.iloc[[check_integer("cols", at, -len(limits), len(limits) - 1) for at in np.ravel(cols)]]


class CoefficientResults(FormulaResult):
    """The face of a `Regression`."""

    _fit: Regression
    _plots = REGRESSION_PLOTS
    _comparison = BY_LIKELIHOOD
    _neighbours: ClassVar[type[Neighbours]] = Neighbours  # how the models with a term more or fewer are scored
    _intercept_tests: ClassVar[tuple[int, ...]] = (
        3,
    )  # the types of anova table in which R has a row for the intercept

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """Whatever plots a model declares, its estimates allow that of a predictor's effect."""
        super().__init_subclass__(kind)
        cls._plots = {**cls._plots, "effect": PlotKind(predictor_effect_panels)}

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        check_unused("without a smoother or a glm", **options)
        return term_table(self._fit, kind or 1, (kind or 1) in self._intercept_tests)

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1. A GLS or mixed fit estimates it by its own method."""
        return self._fit.scale

    @property
    def llf(self) -> float:
        """The log likelihood at its maximum, which is the restricted one under REML."""
        return self._fit.likelihood.value

    @property
    def cov_type(self) -> str:
        """The name of the covariance behind the standard errors."""
        return self._fit.estimates.cov_type

    @property
    def params(self) -> pd.Series:
        """The coefficients. An aliased one is NaN."""
        return self._fit.estimates.params

    @property
    def aliased(self) -> list[str]:
        """The coefficients that cannot be estimated, because earlier columns determine theirs."""
        return self._fit.estimates.aliased

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return self._fit.nobs

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom. As in lme4, a mixed fit takes away all its parameters."""
        return self._fit.estimates.df_resid

    @property
    def df_model(self) -> float:
        """The number of estimated coefficients, without the intercept."""
        return self._fit.estimates.df_model

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return row_series(self._fit.frame, self._fit.resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values, with any offset. As in lme4, those of a mixed fit have each row's group effects."""
        return row_series(self._fit.frame, self._fit.fitted)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._fit.estimates.bse

    @property
    def coefficient_df(self) -> pd.Series:
        """The degrees of freedom of each coefficient's t statistic. They are infinite for a z test."""
        return pd.Series(self._fit.estimates.coefficient_df, self.params.index, copy=True)

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._fit.estimates.pvalues

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in R, the error variance counts as a parameter."""
        return self._fit.likelihood.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the parameters of `aic`. As in nlme, GLS by REML counts its residual df as rows."""
        return self._fit.likelihood.bic

    def conf_int(self, alpha: float = 0.05, cols: Sequence[int] | None = None) -> pd.DataFrame:
        """Give a confidence interval for each coefficient. R: ``confint(fit)``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list of int, optional
            The positions of the coefficients to keep.

        Returns
        -------
        DataFrame
            One row for each coefficient, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.conf_int().loc["x"].round(3).tolist()
        [0.486, 1.376]
        """
        limits = pd.DataFrame(self._fit.estimates.limits(alpha), index=self._fit.estimates.names)
        return chosen_limits(limits.iloc[: len(self.params)], cols)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """Give one row for each coefficient, aliased ones too. R: ``broom::tidy(fit, conf.int = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Give ratios and their limits, for a logged response or under the log, logit or cloglog link.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.tidy().set_index("term")["estimate"].round(3).to_dict()
        {'(Intercept)': 0.24, 'x': 0.931}
        """
        return self._exponentiated(self._fit.tidy(alpha), exponentiate)

    def _exponentiated(self, tidy: pd.DataFrame, exponentiate: bool) -> pd.DataFrame:
        if not check_flag("exponentiate", exponentiate):
            return tidy
        from smoothinfer._inference.means.scales import as_ratios  # a first fit need not load it

        return as_ratios(self._fit, tidy)

    def _new_table(self, new: Any, exog: Any) -> Any:
        if exog is not None:
            check_unused("with exog=, which is statsmodels' name for it", new=new)
            new = exog
        return series_as_table(self._fit.frame, new) if isinstance(new, pd.Series) else new

    def _at(self, new: Any, transform: bool, exog: Any = None) -> Prediction:
        """Read the arguments of statsmodels' ``predict``, and give what `Estimates.at` does."""
        new = self._new_table(new, exog)
        if check_flag("transform", transform) or new is None:
            return self._fit.estimates.at(new)
        return design_rows(self._fit.estimates, new)

    def predict(self, new: Any = None, transform: bool = True, *, exog: Any = None) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new)``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        transform : bool
            False means that `new` holds the columns of the design, one for each coefficient.
        exog : table, optional
            statsmodels' name for `new`.

        Returns
        -------
        Series
            The predictions, with the labels of the rows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.predict({"x": [7, 8]}).round(2).tolist()
        [6.76, 7.69]
        """
        _, _, mean, index = self._at(new, transform, exog)
        return pd.Series(self._fit.estimates.mean_of(mean), index=index)

    def predict_terms(self, new: Any = None, *, se: bool = False) -> pd.DataFrame:
        """Split the linear predictor by term. R: ``predict(fit, new, type = "terms")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        se : bool
            Give the standard errors in place of the values.

        Returns
        -------
        DataFrame
            A column for each term. If the model has an intercept, each is centred on its mean over the rows used. With
            ``attrs["constant"]`` and any offset, they add up to the linear predictor without random effects.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.predict_terms({"x": [3.5, 4.5]})["x"].round(3).tolist()
        [0.0, 0.931]
        """
        return term_predictions(self._fit.estimates, new, check_flag("se", se))

    def band(
        self, new: Any = None, *, kind: str = "pointwise", alpha: float = 0.05, weights: Any = None
    ) -> pd.DataFrame:
        """Give the fitted mean with a band around it. R: ``predict(fit, new, interval=, se.fit = TRUE)``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "prediction", "simultaneous"}
            Cover the mean at each row, a new observation at each row, or the whole regression surface at once
            (Scheffé's band).
        alpha : float
            One minus the level.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations. By default the fit's own column or
            expression is evaluated in `new`.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of the mean.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.band({"x": [7]}, kind="prediction").round(2).iloc[0].to_dict()
        {'fit': 6.76, 'se': 0.62, 'lower': 4.22, 'upper': 9.3}
        """
        return regression_band(self._fit, new, kind=kind, alpha=alpha, weights=weights)

    def slopes(
        self,
        variables: str | Sequence[str] | None = None,
        by: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        scale: str = "response",
        ratio: bool = False,
        change: float | None = None,
        weighted: bool = True,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Give each predictor's average effect on the mean response. R: ``marginaleffects::avg_slopes``.

        The predictor changes in every row and in every term that it enters, and the rows' changes are averaged. A
        number gives a slope. A factor, a code of 0 and 1, or a number that enters only through ``factor()`` or
        ``cut()`` gives each level's difference from the first. The errors and degrees of freedom are the fit's own.

        Parameters
        ----------
        variables : str or list of str, optional
            Columns of the data. The default is all the predictors.
        by : str or list of str, optional
            Average within the groups of these columns, which need not be in the model.
        at : dict, optional
            Values to give some predictors in every row, such as ``{"age": [30, 50]}``. Each gives its own effects.
        scale : {"response", "original", "link"}
            The response as the formula has it, the response before a transform such as ``log(y)``, or the linear
            predictor. ``"original"`` gives the effect on the mean of y, and not on its median.
        ratio : bool
            Divide the levels' means in place of subtracting them. The test and the interval come from the log.
        change : float, optional
            Give the effect of adding this much to a number, in place of its slope.
        weighted : bool
            Whether the rows count by the fit's weights and numbers of trials, or alike.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            The columns of `tidy`, then ``contrast``, ``df``, and one for each predictor in `at` and `by`.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x + I(x^2)", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.slopes("x")["estimate"].round(3).tolist()
        [0.931]
        """
        from smoothinfer._inference.effects import average_slopes

        return average_slopes(
            self._fit, variables, by=by, at=at, scale=scale, ratio=ratio, change=change, weighted=weighted, alpha=alpha
        )

    def emmeans(
        self,
        specs: str | Sequence[str],
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        type: str = "link",
        weights: str = "equal",
        offset: float | None = None,
        regrid: bool | str = False,
        nesting: bool = True,
    ) -> "MarginalMeans":
        """Estimate the mean at each level of some predictors, adjusted for the others. R: ``emmeans::emmeans``.

        The other factors are averaged over, and each covariate is held at its mean. A covariate with two values counts
        as a factor, and so does one that ``factor()`` or ``cut()`` parts into levels. Random effects are zero. The
        errors and degrees of freedom are the fit's own, so a robust fit gives robust ones.

        Parameters
        ----------
        specs : str or list of str
            The predictors, such as ``"~ a * b"``. With ``"~ a | b"``, the levels of a are compared within those of b.
        by : str or list of str, optional
            The same as the predictors after the bar.
        at : dict, optional
            The values to use for some predictors, such as ``{"age": [30, 50]}``.
        type : {"link", "response"}
            Whether to undo the link and any transform of the response, such as a log, after averaging.
        weights : {"equal", "proportional"}
            Whether the levels that are averaged over count alike, or by their rows.
        offset : float, optional
            The offset of every mean. With a log link, 0 gives rates. The default is the model's own, at the means.
        regrid : bool or "after"
            True takes every prediction to the scale of the response before it is averaged, so that comparisons are
            differences on that scale. ``"after"`` does so for the finished means, as R's ``regrid(means)`` does.
        nesting : bool
            Whether a factor that is nested in another is averaged within that one, over the levels that it has there.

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
        return self._margins(
            specs=specs, by=by, at=at, type=type, weights=weights, offset=offset, regrid=regrid, nesting=nesting
        )

    def emtrends(
        self,
        specs: str | Sequence[str],
        var: str,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        offset: float | None = None,
        regrid: bool = False,
        nesting: bool = True,
    ) -> "MarginalMeans":
        """Estimate a covariate's slope at each level of some predictors. R: ``emmeans::emtrends``.

        The slope is taken on the grid of `emmeans`, so at the covariate's mean unless `at` gives it values. For the
        mean of the rows' own slopes, use `slopes`.

        Parameters
        ----------
        specs : str or list of str
            The predictors, as for `emmeans`.
        var : str
            The covariate.
        by : str or list of str, optional
            The predictors within whose levels the slopes are compared.
        at : dict, optional
            The values to use for some predictors.
        weights : {"equal", "proportional"}
            Whether the levels that are averaged over count alike, or by their rows.
        offset : float, optional
            The offset. The default is the model's own, at the means.
        regrid : bool
            Whether the slopes are those of the response, and not of the linear predictor.
        nesting : bool
            Whether a factor that is nested in another is averaged within that one.

        Returns
        -------
        MarginalMeans
            It prints as a table, and has ``tidy``, ``pairs``, ``versus``, ``contrast`` and ``plot``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"g": list("aabbab"), "x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> si.lm("y ~ g * x", data).emtrends("~ g", "x").tidy()["estimate"].round(2).tolist()
        [1.23, 0.64]
        """
        request = {"specs": specs, "by": by, "at": at, "weights": weights, "offset": offset, "nesting": nesting}
        return self._margins(**request, var=var, type="link", regrid=check_flag("regrid", regrid))

    def _margins(self, **request: Any) -> "MarginalMeans":
        from smoothinfer._results.means import MarginalMeans  # a first fit need not load it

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

    def drop1(self, scope: str | Sequence[str] | None = None, *, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """Leave out each term in turn, on the same rows. R: ``drop1(fit, test=)``.

        Parameters
        ----------
        scope : str or list of str, optional
            The terms to try, such as ``"~ a + b"``. The default is those that no interaction of the model holds.
        test : {"F", "LR", "Wald"}, optional
            The default is F for least squares and for an estimated dispersion, Wald's under a robust covariance, and
            otherwise the likelihood ratio, which R calls Chisq.
        k : float
            What AIC charges for each parameter. The log of the number of rows gives BIC.

        Returns
        -------
        DataFrame
            The row ``"<none>"`` is the model itself. The columns are ``df``, the ``rss`` or ``deviance``, ``aic``,
            ``statistic`` and ``p_value``. For least squares the AIC is n log(RSS / n) + kp, as in R's ``extractAIC``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [0, 1, 0, 1, 1, 0], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> si.lm("y ~ x + z", data).drop1()["aic"].idxmin()
        'z'
        """
        return drop_table(self._neighbours(self._fit), scope, test, _penalty(k))

    def add1(self, scope: str | Sequence[str], *, test: str | None = None, k: float = 2) -> pd.DataFrame:
        """Add each of some terms in turn. R: ``add1(fit, scope, test=)``.

        Parameters
        ----------
        scope : str or list of str
            A formula such as ``"~ . + z"`` or ``"~ .^2"``, of which an interaction is tried only if the model has its
            margins. A list names the very terms to try.
        test : {"F", "LR", "Wald"}, optional
            The default is F where the dispersion is estimated, and Wald's under a robust covariance. Otherwise it is
            the likelihood ratio.
        k : float
            What AIC charges for each parameter.

        Returns
        -------
        DataFrame
            The row ``"<none>"`` is the model itself, and the columns are those of `drop1`. If a new term has missing
            values, every model leaves out those rows, with a warning.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [0, 1, 0, 1, 1, 0], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> si.lm("y ~ 1", data).add1("~ x * z").index.tolist()
        ['<none>', 'x', 'z']
        """
        return add_table(self._neighbours, self._fit, scope, test, _penalty(k))

    def step(self, scope: str | Mapping[str, str] | None = None, k: float = 2, direction: str | None = None) -> Self:
        """Drop or add the term that lowers AIC most, until none does. R: ``step(fit, trace = 0)``.

        The p-values of the chosen model ignore the selection and are too small, as its summary says. A quasi family
        has no AIC, and uses its deviance over its dispersion. A robust regression uses Wald's chi-square.

        Parameters
        ----------
        scope : str or dict, optional
            The largest model, such as ``"~ .^2"``, or ``{"lower": "~ a", "upper": "~ a * b * c"}``.
        k : float
            What AIC charges for each parameter. The log of the number of rows gives BIC.
        direction : {"both", "backward", "forward"}, optional
            The default is both ways if there is a scope, and otherwise backward.

        Returns
        -------
        result
            The chosen fit, with the weights, structures and covariance of this one. Its `steps` has the path.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [0, 1, 0, 1, 1, 0], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> chosen = si.lm("y ~ x + z", data).step()
        >>> chosen.formula, chosen.steps["step"].tolist()
        ('y ~ x', ['', '- z'])
        """
        change, path = stepwise(self._neighbours, self._fit, scope, _penalty(k), direction)
        fit = fit_of(chosen := self.update(change))
        fit.call = replace(fit.call, steps=path)
        return chosen
