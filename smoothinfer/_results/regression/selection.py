"""The methods that drop and add terms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import pandas as pd

from smoothinfer._checks import check_number
from smoothinfer._core import Regression
from smoothinfer._inference.selection import add_table, drop_table, stepwise
from smoothinfer._results.base import fit_of
from smoothinfer._results.formula import FormulaResult


def _penalty(k: float) -> float:
    return check_number("k", k, 0, closed=True)


class SelectionMethods(FormulaResult):
    """A fit by REML is compared with its neighbours by maximum likelihood."""

    _fit: Regression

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
        return drop_table(self._fit, scope, test, _penalty(k))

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
        return add_table(self._fit, scope, test, _penalty(k))

    def step(self, scope: str | Mapping[str, str] | None = None, k: float = 2, direction: str | None = None) -> Self:
        """Drop or add the term that lowers AIC most, until none does. R: ``step(fit, trace = 0)``.

        The p-values of the chosen model ignore the selection and are too small, as its summary says.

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
        change, path = stepwise(self._fit, scope, _penalty(k), direction)
        fit = fit_of(chosen := self.update(change))
        fit.call = replace(fit.call, steps=path)
        return chosen

    @property
    def steps(self) -> pd.DataFrame | None:
        """The moves by which `step` chose this fit, with the AIC after each, or None. R: ``fit$anova``."""
        return None if self._fit.call.steps is None else self._fit.call.steps.copy()
