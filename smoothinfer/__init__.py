"""Regression diagnostics and smoother inference, with R's numbers and statsmodels' names.

Each name is imported when it is first used, so that the command starts at once.
"""

import importlib
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "errors": "SmoothinferError FormulaError DataError OptionError FileError SmoothinferWarning ConvergenceWarning",
    "_files": "read_table",
    "_formula.model_matrix": "model_matrix",
    "_display": "Summary",
    "_inference": "HypothesisTest BoxCox SpreadLevel ConfidenceRegion",
    "_inference.resampling": "RRandom",
    "_results.bootstrap": "BootstrapResults",
    "_results.means": "MarginalMeans",
    "_models.linear": "lm extend LinearResults",
    "_models.glm": "glm GLMResults",
    "_models.two_part": "zeroinfl hurdle TwoPartResults",
    "_models.ordinal": "polr OrdinalResults",
    "_models.absorbed": "feols feglm FEOLSResults FEGLMResults",
    "_models.robust_regression": "lmrob rlm MMResults RLMResults",
    "_models.gls": "gls cor_comp_symm cor_ar1 cor_car1 cor_arma cor_symm var_ident var_power var_exp GLSResults "
    "cor_exp cor_gaus cor_spher cor_lin cor_ratio",
    "_models.mixed": "lmer lme MixedResults LMEResults",
    "_models.mixed.generalised": "glmer GLMMResults",
    "_models.additive": "gam AdditiveResults",
    "_models.smoothers": "smooth_spline loess kernel_smooth knn_smooth linear_smoother SmootherResults",
    "_models.differences": "diff_variance diff_moments diff_compare diff_optimal_delta DiffVarianceResults DiffMoments",
    "_models.sample": "bootstrap",
    "_compare": "anova f_test plot_coefficients",
    "_from_r": "from_r",
    "_diagnosis": "mend",
    "_report": "report table Report ModelTable",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
# What to write for R's functions that have no namesake here.
_INSTEAD = {
    "aov": "Fit with lm, and test with anova.",
    "glm_nb": "Write glm(..., family='negative.binomial').",
    "glmer_nb": "Write glmer(..., family='negative.binomial').",
    **dict.fromkeys(["coxph", "survreg"], "For survival times, use lifelines."),
    **dict.fromkeys(["brm", "stan_glm", "stan_glmer"], "For Bayesian models, use Bambi."),
    **dict.fromkeys(["glmnet", "lasso"], "For the lasso, use scikit-learn."),
    "ivreg": "Write feols('y ~ w | x ~ z', data).",
    "fepois": "Write feglm(..., family='poisson').",
    "var_fixed": "For a variance in proportion to v, write weights='1 / v'.",
    "var_comb": "Give variance= a list.",
    "var_const_power": "For a spread that stays above zero, write var_exp('~ v'), or var_power('~ I(v + 1)').",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'smoothinfer' has no attribute {name!r}. {_INSTEAD.get(name, '')}".rstrip(". "))
    globals()[name] = getattr(importlib.import_module(f"smoothinfer.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
