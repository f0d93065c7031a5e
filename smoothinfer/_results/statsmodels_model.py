"""Pass designs to and from statsmodels. Every difference between its versions is kept here."""

from __future__ import annotations

from collections import OrderedDict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import OLS, WLS

if TYPE_CHECKING:
    from smoothinfer._core.working import LeastSquares


def model_spec(model: Any) -> Any:
    """Return the patsy or formulaic description of a model's columns, if it came from a formula."""
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def spec_terms(spec: Any) -> list[tuple[str, list[str], slice]]:
    """List each term's name, variables and columns."""
    if isinstance(spec, patsy.DesignInfo):
        return [(t.name(), [f.name() for f in t.factors], at) for t, at in spec.term_slices.items()]
    return [
        ("Intercept", [], at) if str(t) == "1" else (str(t), [str(f) for f in t.factors], at)
        for t, at in spec.term_slices.items()
    ]


def spec_matrix(spec: Any, data: pd.DataFrame) -> np.ndarray:
    """Build a description's columns on new rows."""
    if isinstance(spec, patsy.DesignInfo):
        return np.asarray(patsy.build_design_matrices([spec], data, NA_action="raise")[0])
    return np.asarray(spec.get_model_matrix(data, na_action="raise"), dtype=float)


def _design_info(fit: LeastSquares) -> patsy.DesignInfo:
    """Describe the terms well enough for anova_lm, with one subterm for each estimable column."""
    codings: OrderedDict[patsy.Term, list[patsy.SubtermInfo]] = OrderedDict()
    for term in fit.design.terms:
        if width := int(np.isin(fit.qr.kept, term.columns).sum()):
            factors = [patsy.LookupFactor(name) for name in sorted(term.variables, key=term.name.find)]
            codings[patsy.Term(factors)] = [patsy.SubtermInfo(factors, {}, 1)] * width
    infos = {f: patsy.FactorInfo(f, "numerical", {}, num_columns=1) for term in codings for f in term.factors}
    return patsy.DesignInfo([fit.design.names[i] for i in fit.qr.kept], infos, codings)


def statsmodels_model(fit: LeastSquares) -> Any:
    """Build the model that statsmodels would fit to get our estimates. Correlated rows are whitened first."""
    frame, kept = fit.design.frame, fit.qr.kept
    exog, endog = fit.design.matrix()[fit.active][:, kept], fit.target[fit.active]
    if fit.structure is not None:
        exog, endog = fit.whiten(exog), fit.white_target
    arrays = (
        pd.Series(endog, index=fit.index, name=frame.response_name, copy=True),
        pd.DataFrame(exog, index=fit.index, columns=[fit.design.names[i] for i in kept]) if len(kept) else None,
    )
    if fit.structure is None and frame.weights is not None:
        model = WLS(*arrays, weights=fit.weights.copy(), hasconst=frame.intercept)
    else:
        model = OLS(*arrays, hasconst=frame.intercept)
    model.formula = frame.formula
    model.data.param_names = list(fit.design.names)
    if len(kept):
        vars(model.data).update(dict.fromkeys(["model_spec", "design_info"], _design_info(fit)))
    return model
