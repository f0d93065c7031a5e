"""The result of `lme`."""

from typing import ClassVar

from smoothinfer._display import Summary
from smoothinfer._models.mixed.nlme_fit import LMEFit
from smoothinfer._models.mixed.nlme_summary import lme_summary
from smoothinfer._models.mixed.plots import MIXED_PLOTS
from smoothinfer._models.mixed.results import MixedResults
from smoothinfer._models.mixed.script import lme_script
from smoothinfer._plots import ACF_PLOT
from smoothinfer._plots.variogram import VARIOGRAM_PLOT
from smoothinfer._results.regression.structures import StructureMethods
from smoothinfer._to_r import Script


class LMEResults(MixedResults, StructureMethods, kind="mixed.lme_results"):
    """A fit from `lme`: a `MixedResults` whose errors may have structures. R: the class ``lme``.

    Under ML, the standard errors and `cov_params` are those of nlme's ``summary``, which are larger than those of its
    ``vcov`` by the root of n / (n - p).

    Examples
    --------
    >>> import smoothinfer as si
    >>> oats = si.read_table("validation/data/oats.csv")
    >>> si.lme("yield ~ nitro + Variety", oats, random="~ 1 | Block/Variety").coefficient_df.tolist()
    [53.0, 53.0, 10.0, 10.0]
    """

    _fit: LMEFit
    _intercept_tests = (1, 3)
    _plots = MIXED_PLOTS | {"acf": ACF_PLOT, "variogram": VARIOGRAM_PLOT}
    _interval_method: ClassVar = "wald"

    def _script(self) -> Script:
        return lme_script(self._fit)

    def _summary(self) -> Summary:
        return lme_summary(self._fit)
