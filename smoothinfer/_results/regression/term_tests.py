"""statsmodels' tests of whole terms, and of the pairs of a factor's levels."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from smoothinfer._checks import check_alpha, check_flag, count, listing
from smoothinfer._results.regression.restrictions import RestrictionMethods, joint_test
from smoothinfer._results.regression.statsmodels_terms import level_codings
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class TermTests(pd.DataFrame):
    """A frame with one row for each term, which also has the attributes of statsmodels' ``WaldTestResults``."""

    @property
    def distribution(self) -> str:
        return "F" if "df_denom" in self.columns else "chi2"

    @property
    def table(self) -> pd.DataFrame:
        return self[[name for name in ("statistic", "pvalue", "df_constraint", "df_denom") if name in self.columns]]

    @property
    def pvalues(self) -> Array:
        return self["pvalue"].to_numpy()

    @property
    def df_constraints(self) -> Array:
        return self["df_constraint"].to_numpy()

    @property
    def col_names(self) -> list[str]:
        return [self.distribution, f"P>{self.distribution}", "df constraint", "df denom"][: self.table.shape[1]]

    def summary_frame(self) -> pd.DataFrame:
        return self.table.set_axis(self.col_names, axis="columns")


class TermMethods(RestrictionMethods):
    """Restrictions that the design's terms suggest."""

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
        estimates, design, kept = self._fit.estimates, self._fit.working.design, self._fit.working.qr.kept
        terms = {term.name: np.eye(len(kept))[np.isin(kept, term.columns)] for term in design.terms}
        least = 2 if check_flag("skip_single", skip_single) else 1
        tested = [(t.name, terms[t.name], estimates.for_term(t)) for t in design.terms if len(terms[t.name]) >= least]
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
        design = self._fit.working.design
        factors = level_codings(design)
        if not isinstance(term_name, str) or term_name not in factors:
            known = f"Choose from {listing(factors)}" if factors else "This model has none"
            raise OptionError(f"term_name must be a factor that is a term by itself, not {term_name!r}. {known}.")
        levels, columns, coding = factors[term_name]
        if len(labels := levels if factor_labels is None else list(factor_labels)) != len(levels):
            raise OptionError(f"factor_labels needs {count(len(levels), 'name')}, for {listing(levels, 12)}.")
        pairs = list(combinations(range(len(levels)), 2))
        contrasts, heads = np.zeros((len(pairs), len(design.names))), [f"{labels[j]}-{labels[i]}" for i, j in pairs]
        contrasts[:, columns] = [coding[j] - coding[i] for i, j in pairs]
        frame = t_test_multi(self, contrasts, method=method, alpha=check_alpha(alpha), contrast_names=heads)
        return MultiCompResult(
            result_frame=frame, contrasts=contrasts, term=term_name, contrast_labels=heads, term_encoding_matrix=coding
        )
