"""The covariance of the coefficients and the tests of linear restrictions, with statsmodels' arguments."""

from dataclasses import replace
from typing import Any, overload

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from smoothinfer._checks import check_flag, check_number, check_unused, listing
from smoothinfer._core import Estimates
from smoothinfer._inference import Supplied, read_restrictions, wald_f
from smoothinfer._numerics import independent_columns
from smoothinfer._results.regression.statsmodels_face import StatsmodelsFace
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def _with_cov(estimates: Estimates, cov_p: Any) -> Estimates:
    """Put a covariance in place of the fit's own. It covers all the coefficients, or the estimable ones."""
    if cov_p is None:
        return estimates
    qr, matrix = estimates.working.qr, np.asarray(cov_p, dtype=float)
    kept = np.ix_(qr.kept, qr.kept)
    if matrix.shape == (len(estimates.working.design.names),) * 2:
        matrix = matrix[kept]
    elif matrix.shape != (qr.rank,) * 2:
        raise OptionError(f"cov_p needs a row and a column for each coefficient, not shape {matrix.shape}.")
    if np.allclose(matrix, estimates.cov_params().to_numpy()[kept], 1e-12, 0):
        return estimates  # anova_lm hands back the fit's own, which keeps its degrees of freedom
    df = estimates.sandwich.df if estimates.sandwich else None
    return replace(estimates, sandwich=Supplied("given", "as given", df, matrix))


def _on_kept(estimates: Estimates, name: str, given: Any) -> Array:
    rows, names = np.asarray(given, dtype=float), estimates.working.design.names
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(names):
        raise OptionError(f"{name} needs a column for each of {listing(names, 12)}, not shape {rows.shape}.")
    if not estimates.estimable(np.atleast_2d(rows)).all():
        raise DataError(f"The data do not determine {name}, because of the aliased {listing(estimates.aliased)}.")
    return rows[..., estimates.working.qr.kept]


def joint_test(
    estimates: Estimates, r_matrix: Any, use_f: bool, invcov: Any = None, size: float | None = None, scalar: bool = True
) -> ContrastResults:
    """Test restrictions by F or chi-square. `size` is their number, if it is not to be their rank."""
    contrasts, values = read_restrictions(estimates, r_matrix)
    kept = independent_columns(contrasts.T)
    if len(independent_columns(np.column_stack([contrasts, values]).T)) > len(kept):
        raise OptionError("The restrictions contradict each other.")
    if invcov is None:
        statistic, rank, df, _ = wald_f(estimates, contrasts[kept], values[kept])
        chi2 = statistic * rank / (factor := estimates.joint_scale(contrasts[kept], df))
    else:
        gap, inverse = contrasts @ estimates.working.coefficients - values, np.atleast_2d(invcov)
        if inverse.shape != (len(gap),) * 2:
            raise OptionError(f"invcov needs a row and a column for each restriction, not shape {inverse.shape}.")
        chi2, df, factor = float(gap @ inverse @ gap), estimates.joint_df(contrasts[kept]), 1.0
    shaped, size = chi2 if scalar else np.array([[chi2]]), size or len(kept)
    if not use_f:
        return ContrastResults(statistic=shaped, df_denom=size, distribution="chi2", dist_args=(size,))
    test = ContrastResults(F=shaped * factor / size, df_num=size, df_denom=df)
    if np.isinf(df):  # where SciPy's F distribution gives NaN
        test.pvalue = stats.chi2.sf(chi2, size)
    return test


class RestrictionMethods(StatsmodelsFace):
    """Tests that need only the `Estimates`."""

    @overload
    def cov_params(self, *, scale: float | None = None, cov_p: Any = None) -> pd.DataFrame: ...

    @overload
    def cov_params(
        self, r_matrix: Any = None, column: Any = None, scale: float | None = None, cov_p: Any = None, other: Any = None
    ) -> Array: ...

    def cov_params(
        self, r_matrix: Any = None, column: Any = None, scale: float | None = None, cov_p: Any = None, other: Any = None
    ) -> pd.DataFrame | Array:
        """Give the covariance matrix of the coefficients, or of combinations of them. R: ``vcov(fit)``.

        Parameters
        ----------
        r_matrix : array, optional
            One row of multipliers for each combination.
        column : int or list of int, optional
            The positions of the coefficients to keep.
        scale : float, optional
            An error variance in place of the fit's own. A robust covariance has none.
        cov_p : array, optional
            A covariance of the coefficients in place of the fit's own.
        other : array, optional
            More combinations, whose covariances with those of `r_matrix` are wanted.

        Returns
        -------
        DataFrame or ndarray
            A frame by coefficient, with NaN for aliased ones. With `r_matrix` or `column`, an array.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.cov_params().loc["x", "x"].round(4), fit.cov_params(r_matrix=[1, 3.5]).round(4))
        0.0257 0.0749
        """
        estimates = self._fit.estimates
        if cov_p is not None or estimates.sandwich is not None:
            check_unused("on a covariance that is given or robust", scale=scale)
        if scale is None:
            covariance = _with_cov(estimates, cov_p).cov_params()
        else:
            covariance = check_number("scale", scale, 0) * self.normalized_cov_params
        if r_matrix is not None:
            check_unused("with r_matrix=", column=column)
            left, kept = _on_kept(estimates, "r_matrix", r_matrix), estimates.working.qr.kept
            right = left if other is None else _on_kept(estimates, "other", other)
            return left @ covariance.to_numpy()[np.ix_(kept, kept)] @ right.T
        check_unused("without r_matrix=", other=other)
        try:
            return covariance if column is None else covariance.to_numpy()[column][..., column]
        except IndexError:
            raise OptionError(f"column must hold positions below {len(covariance)}, not {column!r}.") from None

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> ContrastResults:
        """Test each restriction by itself. R: ``multcomp::glht`` with no adjustment.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text such as ``"t1 = 2 * t2, t3 = 0"``, rows of multipliers, or those rows and their values.
        cov_p : array, optional
            A covariance of the coefficients in place of the fit's own.
        use_t : bool, optional
            Whether to use t or the normal distribution. The default is the fit's ``use_t``.

        Returns
        -------
        ContrastResults
            statsmodels' result, with ``effect``, ``sd``, ``pvalue``, ``conf_int()`` and ``summary_frame()``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.t_test("x = 1").pvalue.round(3))
        0.691
        """
        estimates = _with_cov(self._fit.estimates, cov_p)
        contrasts, values = read_restrictions(estimates, r_matrix)
        effect, sd = contrasts @ self._fit.working.coefficients, np.sqrt(estimates.variance(contrasts))
        shared = {"effect": effect, "sd": sd, "df_denom": self._fit.estimates.contrast_df(contrasts)}
        if self.use_t if use_t is None else check_flag("use_t", use_t):
            return ContrastResults(t=(effect - values) / sd, **shared)
        return ContrastResults(statistic=(effect - values) / sd, distribution="norm", **shared)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        use_f: bool | None = None,
        scalar: bool = True,
        *,
        invcov: Any = None,
        df_constraints: float | None = None,
    ) -> ContrastResults:
        """Test the restrictions jointly, by F or chi-square. R: ``car::linearHypothesis``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text such as ``"t1 = 2 * t2, t3 = 0"``, rows of multipliers, or those rows and their values.
        cov_p : array, optional
            A covariance of the coefficients in place of the fit's own.
        use_f : bool, optional
            Whether to use F or chi-square. The default is the fit's ``use_t``.
        scalar : bool
            Whether the statistic is a number, or an array with one row and one column.
        invcov : array, optional
            The inverse covariance of the restrictions, in place of the one that the fit gives.
        df_constraints : float, optional
            The number of restrictions, in place of their rank.

        Returns
        -------
        ContrastResults
            statsmodels' result, with ``statistic``, ``pvalue`` and the degrees of freedom.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.wald_test("x = 1", use_f=False).statistic, 3)
        0.183
        """
        if invcov is not None:
            check_unused("with invcov=", cov_p=cov_p)
        use_f = self.use_t if use_f is None else check_flag("use_f", use_f)
        size = None if df_constraints is None else check_number("df_constraints", df_constraints, 0)
        is_scalar = scalar is None or check_flag("scalar", scalar)
        return joint_test(_with_cov(self._fit.estimates, cov_p), r_matrix, use_f, invcov, size, is_scalar)

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> ContrastResults:
        """Test the restrictions jointly, by F. R: ``car::linearHypothesis``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text such as ``"t1 = 2 * t2, t3 = 0"``, rows of multipliers, or those rows and their values.
        cov_p : array, optional
            A covariance of the coefficients in place of the fit's own.
        invcov : array, optional
            The inverse covariance of the restrictions, in place of the one that the fit gives.

        Returns
        -------
        ContrastResults
            statsmodels' result, with ``fvalue``, ``pvalue``, ``df_num`` and ``df_denom``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.f_test("x = 1").pvalue.round(3))
        0.691
        """
        return self.wald_test(r_matrix, cov_p, use_f=True, invcov=invcov)
