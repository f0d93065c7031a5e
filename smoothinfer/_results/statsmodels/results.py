"""What any likelihood model offers in statsmodels, answered from our own fit.

statsmodels' versions assume a pseudo-inverse fit with no aliased column, zero weight or offset, so each one
that would give another number is replaced.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence, Sized
from functools import cached_property, partial
from itertools import combinations
from typing import Any, ClassVar, overload

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, t_test_multi

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_number, check_unused, count, listing
from smoothinfer._display import Summary
from smoothinfer._inference import overall_f, read_restrictions
from smoothinfer._results.regression import CoefficientResults
from smoothinfer._results.statsmodels.inheritance import settle_names
from smoothinfer._results.statsmodels.restrictions import TermTests, joint_test, on_kept, with_covariance
from smoothinfer._results.statsmodels.summaries import (
    FramedSummary,
    TabledSummary,
    coefficient_names,
    framed_layout,
    tabled_layout,
)
from smoothinfer._results.statsmodels.terms import level_codings
from smoothinfer._results.summaries import note_lines
from smoothinfer._typing import Array
from smoothinfer.errors import NotOfferedError, OptionError


class StatsmodelsResults(CoefficientResults, LikelihoodModelResults):
    """A regression that is a statsmodels result too.

    A subclass may add one of statsmodels' results classes as its last base. It then lists in `_inherited` the names for
    which statsmodels' code is right, and maps the others to advice in `_refused`. Both add up along the bases.
    """

    _inherited: ClassVar[str] = "load"
    _refused: ClassVar[Mapping[str, str]] = {
        "remove_data": "A result computes its diagnostics from its data, so the data cannot be removed. Keep tidy().",
        "initialize": "A result cannot be changed. Call update() for a new one.",
    }

    def __init_subclass__(cls, kind: str | None = None) -> None:
        super().__init_subclass__(kind)
        settle_names(cls, {**StatsmodelsResults._refused, **vars(cls).get("_refused", {})})

    @cached_property
    def _cache(self) -> dict[str, Any]:
        """Give each result a cache of its own. Without statsmodels' constructor, all would share the class's."""
        return {}

    @property
    def use_t(self) -> bool:
        """Whether tests use t and F. With a known scale they use z and chi-square."""
        return not np.isinf(self._fit.estimates.coefficient_df).any()

    @property
    def cov_kwds(self) -> dict[str, str]:
        """A ``description`` of the standard errors."""
        return {"description": f"The standard errors are {self._fit.estimates.cov_type}."}

    def _adapted(self) -> ResultsWrapper:
        raise NotOfferedError(
            f"statsmodels has no model that would give the numbers of this {self._fit.title.lower()}."
        )

    def to_statsmodels(self) -> ResultsWrapper:
        """Give statsmodels' own result for this fit, for the tools that need a plain one. R has no equivalent.

        It has the estimable columns, the rows of positive weight and the fit's covariance. A linear model's offset is
        taken from the response. A GLS or mixed fit becomes GLS at the estimated covariance. statsmodels has one number
        of degrees of freedom for all tests, so if each coefficient has its own here, it gets the fewest.

        Returns
        -------
        statsmodels result
            A new object, which has none of this package's methods.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x + I(2 * x)", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.to_statsmodels().params.round(3).to_dict()
        {'(Intercept)': 0.24, 'x': 0.931}
        """
        return self._adapted()

    def _mismatches(self) -> list[str]:
        """Say what this result has that its statsmodels model lacks."""
        causes: dict[str, Sized] = {"aliased columns": self.aliased, "rows of zero weight": self._fit.frame.idle}
        return [cause for cause, found in causes.items() if len(found)]

    @cached_property
    def model(self) -> Model:
        """The statsmodels model, for its tools. A fit that needs `to_statsmodels` for them refuses."""
        # The tools combine the model's arrays with the result's by position, and so could be silently wrong.
        if causes := self._mismatches():
            raise NotOfferedError(
                f"statsmodels' tools would misread this fit, because it has {', '.join(causes)}. Give them "
                "fit.to_statsmodels(), whose model has the estimable columns and the rows of positive weight."
            )
        return self._adapted().model

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, and otherwise 0."""
        return int(self._fit.frame.intercept)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of the information, which for least squares is X'WX."""
        inverse = self._fit.estimates.information.r_inverse
        return self._fit.estimates.square(inverse @ inverse.T)

    @abstractmethod
    def _summary(self) -> Summary:
        """Describe the fit as R does."""

    def _tabled(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, slim: bool
    ) -> StatsmodelsSummary:
        return tabled_layout(self, yname, xname, title, alpha, slim)

    def _framed(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, float_format: str
    ) -> FramedSummary:
        return framed_layout(self, yname, xname, title, alpha, float_format)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float | None = None,
        slim: bool = False,
    ) -> TabledSummary:
        """Describe the fit in R's layout, or in statsmodels' if any argument is given. R: ``summary(fit)``.

        Parameters
        ----------
        yname : str, optional
            Another name for the response.
        xname : list of str, optional
            Other names for the coefficients.
        title : str, optional
            The heading.
        alpha : float, optional
            One minus the level of the intervals. The default is 0.05.
        slim : bool
            Whether to leave out the lesser statistics.

        Returns
        -------
        Summary
            It prints as text. Its ``tables``, ``as_latex()`` and ``as_csv()`` have statsmodels' layout.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.summary())
        Call:
        lm(formula = y ~ x)
        ...
        """
        names, level = coefficient_names(self, xname), 0.05 if alpha is None else check_alpha(alpha)
        layout = partial(self._tabled, yname, names, title, level, check_flag("slim", slim))
        is_plain = not slim and all(given is None for given in (yname, xname, title, alpha))
        text = (self._summary() if is_plain else layout()).as_text()
        if notes := note_lines(self._fit.call.notes):
            text = "\n".join([text, "", *notes])
        return TabledSummary(text, layout)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FramedSummary:
        """Describe the fit in statsmodels' second layout, whose tables are frames. R: ``summary(fit)``.

        Parameters
        ----------
        yname : str, optional
            Another name for the response.
        xname : list of str, optional
            Other names for the coefficients.
        title : str, optional
            The heading.
        alpha : float
            One minus the level of the intervals.
        float_format : str
            How to write the numbers of the coefficients.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            ``tables[0]`` describes the fit, and ``tables[1]`` has the coefficients.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2, 7.7, 7.6]})
        >>> fit.summary2().tables[1]["Coef."].round(3).to_dict()
        {'(Intercept)': 0.129, 'x': 0.98}
        """
        return self._framed(yname, coefficient_names(self, xname), title, check_alpha(alpha), float_format)

    def info_criteria(self, crit: str, dk_params: float = 0) -> float:
        """Give an information criterion, with the parameters counted as in R. R: ``AIC(fit)`` or ``BIC(fit)``.

        Parameters
        ----------
        crit : {"aic", "bic", "aicc", "hqic"}
            Akaike's, Schwarz's, Akaike's corrected for few rows, or Hannan and Quinn's.
        dk_params : float
            Further parameters to count. An estimated error variance is counted already.

        Returns
        -------
        float
            The criterion. Lower is better.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.info_criteria("aicc") - fit.aic, 3)
        12.0
        """
        check_choice("crit", name := str(crit).lower(), ("aic", "bic", "aicc", "hqic"))
        likelihood, rows, more = self._fit.likelihood, self._fit.nobs, check_number("dk_params", dk_params)
        deviance, counted = -2 * likelihood.value, likelihood.n_parameters
        if name == "bic":  # the model decides which rows it counts
            return float(likelihood.bic + more * (likelihood.bic - deviance) / counted)
        if name == "hqic":
            return float(deviance + 2 * (counted + more) * np.log(np.log(rows)))
        size, room = counted + more, rows - counted - more - 1
        correction = 0 if name == "aic" else 2 * size * (size + 1) / room if room > 0 else np.inf
        return float(likelihood.aic + 2 * more + correction)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for all terms but the intercept, under the fit's covariance."""
        return overall_f(self._fit)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return overall_f(self._fit)[3]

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
        if cov_p is not None or estimates.sandwich is not None or estimates.own_covariance is not None:
            check_unused("on a covariance that is given or robust", scale=scale)
        if scale is None:
            covariance = with_covariance(estimates, cov_p).cov_params()
        else:
            covariance = check_number("scale", scale, 0) * self.normalized_cov_params
        if r_matrix is not None:
            check_unused("with r_matrix=", column=column)
            left, kept = on_kept(estimates, "r_matrix", r_matrix), estimates.information.kept
            right = left if other is None else on_kept(estimates, "other", other)
            if scale is not None:
                return left @ covariance.to_numpy()[np.ix_(kept, kept)] @ right.T
            products = with_covariance(estimates, cov_p).covariance(np.atleast_2d(left), np.atleast_2d(right))
            return products.reshape(left.shape[:-1] + right.shape[:-1])[()]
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
        estimates = with_covariance(self._fit.estimates, cov_p)
        contrasts, values = read_restrictions(estimates, r_matrix)
        effect, sd = contrasts @ estimates.coefficients, np.sqrt(estimates.variance(contrasts))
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
        return joint_test(with_covariance(self._fit.estimates, cov_p), r_matrix, use_f, invcov, size, is_scalar)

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

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> TermTests:
        """Test each term's coefficients jointly, with all the other terms in the model. R: ``car::Anova(type = 3)``.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        extra_constraints : list of tuple, optional
            More rows, each as a name and restrictions that `wald_test` takes.
        combine_terms : list of str, optional
            More rows, each of which tests all the terms whose names contain the text.
        scalar : bool
            Accepted for statsmodels' sake. The frame always holds plain numbers.

        Returns
        -------
        DataFrame
            Columns ``statistic``, ``df_constraint``, ``pvalue`` and, for F tests, ``df_denom``. It also has
            statsmodels' ``table`` and ``summary_frame()``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.wald_test_terms().table["df_constraint"].to_dict()
        {'(Intercept)': 1, 'g': 2}
        """
        estimates, kept = self._fit.estimates, self._fit.estimates.information.kept
        terms = {term.name: np.eye(len(kept))[np.isin(kept, term.columns)] for term in estimates.terms}
        least = 2 if check_flag("skip_single", skip_single) else 1
        tested = [
            (t.name, terms[t.name], estimates.for_term(t)) for t in estimates.terms if len(terms[t.name]) >= least
        ]
        for text in [combine_terms] if isinstance(combine_terms, str) else combine_terms or []:
            if not (parts := [rows for name, rows in terms.items() if text in name and len(rows)]):
                raise OptionError(f"combine_terms has {text!r}, which is part of none of {listing(terms, 12)}.")
            tested.append((text, np.vstack(parts), estimates))
        tested += [(name, rows, estimates) for name, rows in extra_constraints or []]
        tests = [joint_test(own, rows, self.use_t) for _, rows, own in tested]
        sizes = {"df_constraint": "df_num", "df_denom": "df_denom"} if self.use_t else {"df_constraint": "df_denom"}
        columns = {"statistic": [float(test.statistic) for test in tests]}
        columns |= {column: [getattr(test, name) for test in tests] for column, name in sizes.items()}
        return TermTests(columns | {"pvalue": [float(test.pvalue) for test in tests]}, [row[0] for row in tested])

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Test the difference between each two levels of a factor. R: ``multcomp::glht(fit, mcp(g = "Tukey"))``.

        If the factor is also in an interaction, the differences hold where that interaction's columns are zero.

        Parameters
        ----------
        term_name : str
            A factor that is a term of the model.
        method : str or list of str
            How statsmodels' ``multipletests`` adjusts the p-values. The default is Holm and Šidák's rule.
        alpha : float
            The level at which the adjusted tests reject.
        factor_labels : list of str, optional
            Other names for the levels.

        Returns
        -------
        MultiCompResult
            statsmodels' result, whose ``result_frame`` has one row for each pair.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ g", {"g": list("aabbcc"), "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.t_test_pairwise("g").result_frame["coef"].round(2).to_dict()
        {'b-a': 1.95, 'c-a': 4.05, 'c-b': 2.1}
        """
        factors = level_codings(self._fit.estimates.design)
        if not isinstance(term_name, str) or term_name not in factors:
            known = f"Choose from {listing(factors)}" if factors else "This model has none"
            raise OptionError(f"term_name must be a factor that is a term by itself, not {term_name!r}. {known}.")
        levels, columns, coding = factors[term_name]
        if len(labels := levels if factor_labels is None else list(factor_labels)) != len(levels):
            raise OptionError(f"factor_labels needs {count(len(levels), 'name')}, for {listing(levels, 12)}.")
        pairs, size = list(combinations(range(len(levels)), 2)), len(self._fit.estimates.names)
        contrasts, heads = np.zeros((len(pairs), size)), [f"{labels[j]}-{labels[i]}" for i, j in pairs]
        contrasts[:, columns] = [coding[j] - coding[i] for i, j in pairs]
        frame = t_test_multi(self, contrasts, method=method, alpha=check_alpha(alpha), contrast_names=heads)
        return MultiCompResult(
            result_frame=frame, contrasts=contrasts, term=term_name, contrast_labels=heads, term_encoding_matrix=coding
        )
