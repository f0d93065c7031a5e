"""The result of a generalised least squares fit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer, check_unused, warn
from smoothinfer._core.covariance.covariance import Covariance, Parameters
from smoothinfer._core.covariance.estimate import estimate_structures
from smoothinfer._core.covariance.intervals import interval_frame
from smoothinfer._core.grouping import Layout, is_split, within
from smoothinfer._core.likelihood import check_same_rank
from smoothinfer._core.working import LeastSquares
from smoothinfer._display.text import Summary
from smoothinfer._formula.design import NewRows
from smoothinfer._inference.sandwiches import HC_KINDS, Sandwich, choose_sandwich
from smoothinfer._models.gls.bootstrap import one_clustering
from smoothinfer._models.gls.summary import gls_summary
from smoothinfer._results.base import augmented
from smoothinfer._results.likelihood import LikelihoodResults, Outcome
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class GLSResults(LikelihoodResults, kind="gls.results"):
    """A generalised least squares fit, from `gls`. It is a statsmodels ``RegressionResults``.

    As in nlme, tests and bands take the estimated structure as known, and use t on the residual df.
    """

    _intercept_tests = (1, 3)

    def __init__(
        self, covariance: Covariance, parameters: Parameters, outcome: Outcome, sandwich: Sandwich | None = None
    ) -> None:
        self._covariance, self._parameters, self._outcome, self._sandwich = covariance, parameters, outcome, sandwich
        self._method, self._plain = covariance.request.method, covariance.plain
        self._fit = LeastSquares(self._plain.design, covariance.whitener(parameters))
        check_same_rank(self._plain, self._fit)

    def _state(self) -> dict[str, Any]:
        state = {"parameters": self._parameters, "outcome": self._outcome, "sandwich": self._sandwich}
        return state | {"design": self._fit.design, "request": self._covariance.request}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        covariance = Covariance(state["request"], LeastSquares(state["design"]))
        return cls(covariance, state["parameters"], state["outcome"], state["sandwich"])

    @property
    def _label(self) -> str:
        request = self._covariance.request
        return ", ".join([self.formula, *map(repr, filter(None, [request.correlation, *request.variance]))])

    @property
    def _n_parameters(self) -> int:
        return self._fit.qr.rank + 1 + int(self._covariance.loose.sum())

    @property
    def bic(self) -> float:
        """Schwarz's criterion. As in nlme, a REML fit takes its residual df as the number of rows."""
        return float(-2 * self.llf + np.log(self._scale_df) * self._n_parameters)

    @property
    def _classical_scale(self) -> float:
        return self._fit.scale  # nlme divides by the residual df here even under ML

    @property
    def correlation_params(self) -> pd.Series:
        """The correlation structure's parameters, on their natural scale and with nlme's names."""
        family = self._covariance.family
        return pd.Series(family.natural(self._parameters.correlation), index=list(family.names), dtype=float)

    @property
    def variance_params(self) -> pd.Series:
        """The variance functions' parameters. For `var_ident`, standard deviations over the first stratum's."""
        variances = self._covariance.variances
        return pd.Series(variances.natural(self._parameters.variance), index=variances.names, dtype=float)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for the structures' parameters and for σ. R: ``intervals(fit, which = "var-cov")``.

        Returns
        -------
        DataFrame
            One row for each parameter, with columns ``part``, ``estimate``, ``conf_low`` and ``conf_high``. A
            fixed parameter has no limits.
        """
        if notes := self._outcome.notes:
            warn(f"The limits are shown as NaN. {notes[0]}")
        sigma = self.scale**0.5
        return interval_frame(self._covariance, self._parameters, sigma, self._scale_df, alpha, is_regular=not notes)

    @cached_property
    def _relative_variance(self) -> Array:
        """Each row's variance over σ², apart from its weight."""
        if (root := self._covariance.request.sigma_root) is not None:
            return np.einsum("ij,ij->i", root, root)
        return self._fit.on_all_rows(np.exp(2 * self._covariance.log_deviations(self._parameters)), np.inf)

    def _new_variance(self, rows: NewRows | None, mean: Array, weights: Array) -> Array:
        if rows is None:
            return self.scale * self._relative_variance / weights
        matrix = self._covariance.variances.matrix(mean, rows.data.index, rows.data)
        return self.scale * np.exp(2 * (matrix @ self._parameters.variance)) / weights

    def _noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        if self._covariance.request.sigma_root is not None and rows is not None and weights is None:
            raise DataError("A prediction from a fit with sigma= needs weights=: 1 over each new row's entry in sigma.")
        return super()._noise(rows, mean, weights)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations. R: ``residuals(fit, type = "pearson")``."""
        fit = self._fit
        deviations = np.sqrt(self.scale * self._relative_variance[fit.active] / fit.weights)
        return self._by_row(self._fit.on_all_rows(fit.resid[fit.active] / deviations, np.nan))

    @property
    def resid_normalized(self) -> pd.Series:
        """The residuals with their correlation removed as well. R: ``residuals(fit, type = "normalized")``."""
        return self._by_row(self._fit.on_all_rows(self._fit.white_resid / self.scale**0.5, np.nan))

    def acf(self, kind: str = "normalized", *, lags: int | None = None, groups: Any = None) -> pd.DataFrame:
        """Give the autocorrelation of the residuals within groups. R: ``nlme::ACF(fit, resType = )``.

        Parameters
        ----------
        kind : {"normalized", "pearson"}
            Which residuals. Under the right structure, the normalised ones are uncorrelated.
        lags : int, optional
            The last lag. As in R, a lag counts rows in time order, whatever the gaps between them.
        groups : str or array, optional
            Groups whose rows are in time order, in place of the correlation's groups and times.

        Returns
        -------
        DataFrame
            Columns ``lag``, ``acf`` and ``n_pairs``. Without correlation, ``acf`` has a standard error of about
            1 / sqrt(``n_pairs``).
        """
        check_choice("kind", kind, ("normalized", "pearson"))
        layout = self._covariance.family.layout if groups is None else Layout.of(one_clustering(self._fit, groups))
        resid = getattr(self, f"resid_{kind}").to_numpy()[self._fit.active][layout.order]
        longest = int(layout.sizes.max())
        usual = min(longest - 1, int(10 * np.log10(longest)))
        steps = np.arange(1 + (usual if lags is None else check_integer("lags", lags, 0, longest - 1)))
        pairs = np.array([np.maximum(layout.sizes - lag, 0).sum() for lag in steps])
        means = [(resid * (layout.position >= lag))[lag:] @ resid[: len(resid) - lag] for lag in steps] / pairs
        return pd.DataFrame({"lag": steps, "acf": means / means[0], "n_pairs": pairs})

    @property
    def _is_correlated(self) -> bool:
        request = self._covariance.request
        return request.correlation is not None or request.sigma_root is not None

    def _clusters(self, groups: Any) -> Array:
        covariance, request = self._covariance, self._covariance.request
        if groups is None and self._sandwich and self._sandwich.groups:
            return self._sandwich.groups[0]
        if groups is None and covariance.group.any():
            return covariance.group
        codes = one_clustering(self._fit, groups)
        if request.sigma_root is not None:
            self._refuse_split(((request.sigma_root != 0) & (codes != codes[:, None])).any(axis=1))
        elif request.correlation is not None:
            self._refuse_split(is_split(covariance.group, codes))
        return codes

    def _refit(self, plain: LeastSquares, rows: Array | slice, copies: Array | None) -> Self:
        request, sandwich = self._covariance.request, self._sandwich
        if copies is not None and request.sigma_root is not None:
            raise OptionError("A fit with sigma= has no cluster bootstrap. Use method='parametric', or robust().")
        covariance = Covariance(request, plain, self._covariance, copies)
        if covariance.names != self._covariance.names:
            raise DataError("The resample lacks an occasion of cor_symm.")
        if copies is not None and sandwich and sandwich.groups:
            sandwich = replace(sandwich, groups=[within(copies, sandwich.groups[0][rows])])
        start = None if self._outcome.notes else self._parameters
        return type(self)(covariance, *estimate_structures(covariance, start), sandwich)

    def robust(
        self, kind: str = "cluster", *, groups: Any = None, adjust: bool | None = None, df: float | None = None
    ) -> GLSResults:
        """Return the same fit with a sandwich covariance, which holds even if the structure is wrong.

        R: ``sandwich::vcovCL`` on the whitened data.

        Parameters
        ----------
        kind : {"cluster", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"}
            The HC kinds are for fits without correlation.
        groups : str or array, optional
            The clusters. The default is the groups of the correlation, and others must hold those whole.
        adjust, df
            As for `LinearResults.robust`.
        """
        check_choice("kind", kind, ("cluster", *HC_KINDS))
        if kind == "cluster":
            groups = self._fit.on_all_rows(self._clusters(groups), 0).astype(np.intp)
        elif self._is_correlated:
            raise OptionError(f"{kind} assumes independent rows, and this fit correlates them. Use 'cluster'.")
        sandwich = choose_sandwich(self._fit, kind, groups=groups, adjust=adjust, df=df)
        return GLSResults(self._covariance, self._parameters, self._outcome, sandwich)

    def get_robustcov_results(self, cov_type: str = "cluster", *, groups: Any = None) -> GLSResults:
        """Call `robust` by statsmodels' name."""
        if cov_type == "nonrobust":
            check_unused("with 'nonrobust'", groups=groups)
            return GLSResults(self._covariance, self._parameters, self._outcome)
        return self.robust(cov_type, groups=groups)

    def summary(self) -> Summary:
        """Describe the fit as R's ``summary(fit)`` does."""
        return gls_summary(self)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
        return pd.DataFrame([self._likelihood_row()])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with ``.fitted``, ``.resid``, ``.std_resid`` (Pearson) and ``.normalized_resid``."""
        columns = {"fitted": self._fit.fitted, "resid": self._fit.resid, "std_resid": self.resid_pearson}
        return augmented(self._fit.design.frame, columns | {"normalized_resid": self.resid_normalized})
