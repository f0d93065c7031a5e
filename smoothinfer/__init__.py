"""Regression diagnostics and smoother inference, with R's numbers and statsmodels' names.

Each name is imported when it is first used, so that the command starts at once.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": "SmoothinferError FormulaError DataError OptionError FileError SmoothinferWarning ConvergenceWarning",
    "_hypothesis": "HypothesisTest",
    "_display": "Summary",
    "_linear": "lm extend LinearResults BoxCox SpreadLevel",
    "_anova": "anova",
    "_resampling": "bootstrap RRandom BootstrapResults",
    "_smoothers": "smooth_spline loess kernel_smooth knn_smooth linear_smoother f_test SmootherResults "
    "ConfidenceRegion",
    "_differences": "diff_variance diff_moments diff_compare diff_optimal_delta DiffVarianceResults DiffMoments",
    "_gls": "gls cor_comp_symm cor_ar1 cor_car1 cor_arma cor_symm var_ident var_power var_exp GLSResults",
    "_mixed": "lmer MixedResults",
    "_files": "read_table",
    "_bridge": "from_r",
    "_plots": "plot_coefficients",
    "_report": "report table Report ModelTable",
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
