"""The additive models that have one term fewer or more."""

import numpy as np

from smoothinfer._core import Regression
from smoothinfer._core.checking import bonferroni
from smoothinfer._inference.selection import Neighbours, Score
from smoothinfer._models.additive.fit import AdditiveFit


class AdditiveNeighbours(Neighbours):
    """Each has its own smoothing, and AIC counts its effective df. Those give a likelihood ratio no distribution."""

    fit: AdditiveFit
    tests = ("Wald",)

    def _score(self, fit: Regression) -> Score:
        """A quasi family has only deviances, which the dispersion of the model in hand scales."""
        assert isinstance(fit, AdditiveFit)
        score = super()._score(fit)
        if np.isnan(score.misfit):
            score = Score(score.size, fit.working.deviance, fit.working.deviance / self.fit.scale, np.nan)
        return score._replace(columns=len(fit.problem.kept))

    def wald(self, fit: AdditiveFit, variables: tuple[str, ...]) -> tuple[float, float, float]:  # type: ignore[override]
        """A term with a smooth for each level gets the clearest of their tests, with Bonferroni's correction."""
        labels = [smooth.label for smooth in fit.design.smooths if (smooth.request.text,) == variables]
        if not labels:
            return super().wald(fit, variables)
        tests = fit.smooth_table.loc[labels].sort_values("p_value")
        return tests["statistic"].iloc[0], np.nan, bonferroni(tests["p_value"].tolist())
