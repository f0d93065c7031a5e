"""Regression diagnostics and smoother inference, with R's numbers and statsmodels' names.

Each name is imported when it is first used, so that the command starts at once.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "_compare.anova": "anova",
    "_display.text": "Summary",
    "_files.table": "read_table",
    "_from_r.refit": "from_r",
    "_inference.box_cox": "BoxCox",
    "_inference.comparison.f_tests": "f_test",
    "_inference.hypothesis": "HypothesisTest",
    "_inference.region": "ConfidenceRegion",
    "_inference.resampling.r_random": "RRandom",
    "_inference.resampling.run": "bootstrap",
    "_inference.spread_level": "SpreadLevel",
    "_models.differences.moments": "DiffMoments diff_compare diff_moments diff_optimal_delta",
    "_models.differences.results": "DiffVarianceResults",
    "_models.differences.variance": "diff_variance",
    "_models.gls.model": "gls",
    "_models.gls.results": "GLSResults",
    "_models.gls.structures": "cor_ar1 cor_arma cor_car1 cor_comp_symm cor_symm var_exp var_ident var_power",
    "_models.linear.extension": "extend",
    "_models.linear.model": "lm",
    "_models.linear.results": "LinearResults",
    "_models.mixed.model": "lmer",
    "_models.mixed.results": "MixedResults",
    "_models.smoothers.local.kernel": "kernel_smooth",
    "_models.smoothers.local.knn": "knn_smooth",
    "_models.smoothers.local.local_regression": "loess",
    "_models.smoothers.matrix": "linear_smoother",
    "_models.smoothers.results": "SmootherResults",
    "_models.smoothers.spline.fit": "smooth_spline",
    "_plots.comparison": "plot_coefficients",
    "_report.assemble": "Report report",
    "_report.model_table": "ModelTable table",
    "_results.bootstrap": "BootstrapResults",
    "errors": "ConvergenceWarning DataError FileError FormulaError OptionError SmoothinferError SmoothinferWarning",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'smoothinfer' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"smoothinfer.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
