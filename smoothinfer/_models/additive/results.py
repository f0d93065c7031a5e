"""The result of an additive model."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_unused
from smoothinfer._core import row_series
from smoothinfer._display import Summary
from smoothinfer._inference.comparison import BY_SMOOTHING
from smoothinfer._models.additive.arguments import penalty_labels
from smoothinfer._models.additive.bands import design_at, linear_predictor, mean_band, term_band, term_frame
from smoothinfer._models.additive.neighbours import AdditiveNeighbours
from smoothinfer._models.additive.plots import ADDITIVE_PLOTS
from smoothinfer._models.additive.script import additive_script
from smoothinfer._models.additive.significance import term_tests
from smoothinfer._models.additive.summary import additive_summary
from smoothinfer._models.additive.term_methods import SmoothTermMethods
from smoothinfer._results import augmented
from smoothinfer._to_r import Script

_SCALES = ("mean", "linear")


class AdditiveResults(SmoothTermMethods, kind="additive.results"):
    """An additive model, from `gam`. R: the value of ``mgcv::gam``.

    Examples
    --------
    >>> import numpy as np
    >>> import smoothinfer as si
    >>> x, noise = np.random.default_rng(1).uniform(size=(2, 200))
    >>> si.gam("y ~ s(x)", {"x": x, "y": np.sin(6 * x) + noise}).smooth_terms.index.tolist()
    ['s(x)']
    """

    _plots = ADDITIVE_PLOTS
    _comparison = BY_SMOOTHING
    _neighbours = AdditiveNeighbours

    def _script(self) -> Script:
        return additive_script(self._fit)

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics of the parametric coefficients, or z if the scale is known."""
        return self._fit.tidy().set_index("term")["statistic"].rename(None).rename_axis(None)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the parametric coefficients. Those of the smooths are in `smooth_terms`."""
        return self._fit.tidy().set_index("term")["p_value"].rename(None).rename_axis(None)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom of the whole model, with its parametric terms. R: ``sum(fit$edf)``."""
        return self._fit.working.edf

    @property
    def method(self) -> str:
        """What chose the smoothing: ``"GCV"``, ``"UBRE"``, ``"REML"`` or ``"ML"``."""
        return self._fit.criterion_name

    @property
    def score(self) -> float:
        """The value of that criterion. Lower is better. R: ``fit$gcv.ubre``."""
        return self._fit.working.score

    @property
    def sp(self) -> pd.Series:
        """The smoothing parameter of each penalty, on mgcv's scale. Those that were given are included."""
        return pd.Series(self._fit.working.smoothing_parameters, penalty_labels(self._fit.design), dtype=float)

    @property
    def theta(self) -> float | None:
        """The θ of a negative binomial model. Otherwise None."""
        return self._fit.theta

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages, without rows of zero weight. They add up to `edf`. R: ``influence(fit)``."""
        return pd.Series(self._fit.working.hat, index=self._fit.working.index, copy=True)

    @property
    def deviance_explained(self) -> float:
        """The share of `null_deviance` that the terms remove."""
        return self._fit.deviance_explained

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for `edf`. As in mgcv, it counts an offset as explaining."""
        return self._fit.rsquared_adj

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients, which is the Bayesian one unless the fit is robust.

        R: ``vcov(fit)``. ``robust("HC1")`` gives ``vcov(fit, sandwich = TRUE)``.

        Returns
        -------
        DataFrame
            A row and a column for each of `params`.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.cov_params().shape
        (11, 11)
        """
        return self._fit.estimates.cov_params()

    def _term_tests(self, kind: int | None, options: dict[str, Any]) -> pd.DataFrame:
        terms = [set(term) for term in self._fit.effect_terms]
        if kind == 3 or (kind == 2 and not any(small < large for small in terms for large in terms)):
            kind = None  # those are the tests that it has
        check_unused("on an additive model, whose terms are each tested after all the others", type=kind, **options)
        return term_tests(self._fit.estimates, self._fit.smooth_table)

    def summary(self) -> Summary:
        """Describe the parametric coefficients, and each smooth's edf and test. R: ``summary(fit)``.

        Returns
        -------
        Summary
            It prints as text.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> print(fit.summary())
        Family: gaussian
        ...
        """
        return additive_summary(self._fit)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """Give one row for each parametric coefficient. R: ``broom::tidy(fit, parametric = TRUE, conf.int = TRUE)``.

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
            The smooths are in `smooth_terms`.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.tidy()["term"].tolist()
        ['(Intercept)', 'z']
        """
        return super().tidy(alpha, exponentiate=exponentiate)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            The method and its score, the edf, the measures of fit and the number of rows.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.glance()[["method", "nobs"]].to_dict("records")
        [{'method': 'GCV', 'nobs': 100}]
        """
        row: dict[str, Any] = {"method": self.method, "score": self.score, "edf": self.edf}
        row |= {"adj_r_squared": self.rsquared_adj, "deviance_explained": self.deviance_explained}
        row |= {"sigma": self.scale**0.5} if self._fit.family.name == "gaussian" else {"scale": self.scale}
        row |= {"log_lik": self.llf, "aic": self.aic, "bic": self.bic, "deviance": self.deviance}
        return pd.DataFrame([row | {"df_resid": self.df_resid, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and influence. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The data with ``.fitted``, ``.resid``, ``.hat``, ``.cooks_d`` and ``.std_resid``. The first two are on the
            scale of the response, and the last is Pearson's. A row of zero weight has no leverage or influence.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.augment().columns.tolist()
        ['x', 'z', 'y', '.fitted', '.resid', '.hat', '.cooks_d', '.std_resid']
        """
        working, frame = self._fit.working, self._fit.frame
        cases = working.cases
        columns = {
            "fitted": working.mean,
            "resid": frame.response - working.mean,
            "hat": frame.on_all_rows(cases.hat, 0.0),
            "cooks_d": frame.on_all_rows(cases.cooks_d, 0.0),
            "std_resid": frame.on_all_rows(cases.rstandard, np.nan),
        }
        return augmented(frame, columns)

    def predict(self, new: Any = None, *, which: str = "mean", exclude: Any = None) -> pd.Series:  # type: ignore[override]
        """Predict for a table, or for the rows used. R: ``predict(fit, new, type = "response")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used. Beyond the data a curve goes on straight, and a cyclic one repeats.
        which : {"mean", "linear"}
            The mean of the response, or the linear predictor, which is what R gives by default.
        exclude : str or list of str, optional
            Smooths to take as zero, such as ``"s(subject)"`` for an average subject. `new` needs no columns for them.

        Returns
        -------
        Series
            The predictions, with the labels of the rows.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.predict({"x": [0.25, 0.75], "z": [0, 0]}).round(1).tolist()
        [1.3, -0.7]
        """
        check_choice("which", which, _SCALES)
        if new is None and exclude is None:
            return row_series(self._fit.frame, self._fit.working.mean if which == "mean" else self._fit.working.eta)
        rows, index = design_at(self._fit, new, exclude)
        predictor = linear_predictor(self._fit, rows)
        return pd.Series(self._fit.estimates.mean_of(predictor) if which == "mean" else predictor, index=index)

    def band(
        self,
        new: Any = None,
        *,
        kind: str = "pointwise",
        alpha: float = 0.05,
        weights: Any = None,
        which: str = "mean",
        exclude: Any = None,
        term: str | None = None,
    ) -> pd.DataFrame:
        """Give predictions, or one smooth, with errors and a band. R: ``predict(fit, new, se.fit = TRUE)``.

        The errors are Bayesian, so that they allow for the bias of smoothing. A pointwise band keeps its level on
        average along a curve, and falls short of it at a sharp peak.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "simultaneous", "prediction"}
            Cover the mean at each row, the mean at all these rows at once, or a new observation at each row. The last
            needs a Gaussian fit with the identity link.
        alpha : float
            One minus the level.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations.
        which : {"mean", "linear"}
            The scale of the response, or that of the link.
        exclude : str or list of str, optional
            Smooths to take as zero.
        term : str, optional
            Give only this smooth, such as ``"s(x)"``, on the scale of the link. `new` needs only its variables.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of ``fit``.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.band({"x": [0.25]}, term="s(x)").round(1).iloc[0].to_dict()
        {'fit': 1.0, 'se': 0.1, 'lower': 0.9, 'upper': 1.1}
        """
        check_choice("which", which, _SCALES)
        if term is None:
            return mean_band(self._fit, new, kind, check_alpha(alpha), weights, exclude, which)
        check_unused("with term=", weights=weights, exclude=exclude)
        return term_band(self._fit, term, new, kind, check_alpha(alpha))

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
            A column for each term. With the intercept, which is ``attrs["constant"]``, and any offset they add up to
            the linear predictor. As in mgcv, a parametric term is not centred.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.predict_terms({"x": [0.25], "z": [1]}).round(1).iloc[0].to_dict()
        {'z': 1.3, 's(x)': 1.0}
        """
        return term_frame(self._fit, new, check_flag("se", se))
