"""statsmodels' three comparisons of nested linear fits. It trusts the caller that they are nested, and we check."""

from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS, RegressionResults, RegressionResultsWrapper

from smoothinfer._results import fit_of, offers
from smoothinfer._results.regression import SumsOfSquares
from smoothinfer.errors import DataError, OptionError


class ComparisonMethods(SumsOfSquares):
    """The smaller fit may be ours or statsmodels' own."""

    def _check_nested(self, restricted: Any) -> None:
        if not isinstance(restricted, RegressionResults | RegressionResultsWrapper) or (
            offers(restricted, "likelihood") and fit_of(restricted).is_searched
        ):
            raise OptionError(f"restricted must be a linear fit, not a {type(restricted).__name__}. Use si.anova.")
        working, small = self._fit.working, restricted.model
        if len(small.endog) != working.nobs or restricted.df_resid <= working.df_resid:
            raise DataError("restricted must be a smaller fit of the same rows. Fit both to the same complete rows.")
        # Its columns, and any difference between the two offsets, must lie in this fit's span.
        columns = np.column_stack([small.wendog - working.white_target, *([] if small.exog is None else [small.wexog])])
        left = np.linalg.norm(columns - working.qr.q @ (working.qr.q.T @ columns), axis=0)
        sizes = np.append(np.linalg.norm(small.wendog), np.linalg.norm(columns[:, 1:], axis=0))
        if (left > 1e-7 * sizes).any():
            raise DataError("restricted is not nested in this fit. It needs the same response and weights.")

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """Test against a smaller fit by the classical F test. R: ``anova(small, large)``.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.

        Returns
        -------
        tuple of float
            F, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_f_test(fit.update(". ~ 1"))[0], 2))
        33.78
        """
        self._check_nested(restricted)
        return RegressionResults.compare_f_test(self, restricted)

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> tuple[float, float, float]:
        """Test against a smaller fit by the likelihood ratio. R: ``lmtest::lrtest(small, large)``.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.
        large_sample : bool
            Whether to use the score form, which allows an HC covariance.

        Returns
        -------
        tuple of float
            The chi-square statistic, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_lr_test(fit.update(". ~ 1"))[0], 2))
        13.47
        """
        self._check_nested(restricted)
        return RegressionResults.compare_lr_test(self, restricted, large_sample)

    def compare_lm_test(self, restricted: Any, demean: bool = True, use_lr: bool = False) -> tuple[float, float, float]:
        """Test against a smaller fit by the Lagrange multiplier test. R has no equivalent.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.
        demean : bool
            Whether an HC covariance centres the scores.
        use_lr : bool
            Whether an HC covariance uses the residuals of this fit, and not those of the smaller.

        Returns
        -------
        tuple of float
            The chi-square statistic, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_lm_test(fit.update(". ~ 1"))[0], 2))
        5.36
        """
        if self.cov_type not in ("nonrobust", "HC0", "HC1", "HC2", "HC3"):
            raise OptionError(f"compare_lm_test is not offered with the {self.cov_type} covariance. Use si.anova.")
        self._check_nested(restricted)
        large, small = (OLS(restricted.model.wendog, fit.model.wexog) for fit in (self, restricted))
        return large.fit(cov_type=self.cov_type).compare_lm_test(small.fit(), demean, use_lr)
