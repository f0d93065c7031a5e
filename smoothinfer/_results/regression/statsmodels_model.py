"""Pass designs to and from statsmodels. Every difference between its versions is kept here."""

from collections import OrderedDict
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import OLS, WLS

from smoothinfer._core import Working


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


def _design_info(working: Working) -> patsy.DesignInfo:
    """Describe the terms well enough for anova_lm, with one subterm for each estimable column."""
    codings: OrderedDict[patsy.Term, list[patsy.SubtermInfo]] = OrderedDict()
    for term in working.design.terms:
        if width := int(np.isin(working.qr.kept, term.columns).sum()):
            factors = [patsy.LookupFactor(name) for name in sorted(term.variables, key=term.name.find)]
            codings[patsy.Term(factors)] = [patsy.SubtermInfo(factors, {}, 1)] * width
    infos = {f: patsy.FactorInfo(f, "numerical", {}, num_columns=1) for term in codings for f in term.factors}
    return patsy.DesignInfo([working.design.names[i] for i in working.qr.kept], infos, codings)


def statsmodels_model(working: Working) -> Any:
    """Build the model that statsmodels would fit to get our estimates. Correlated rows are whitened first."""
    frame, kept = working.frame, working.qr.kept
    exog, endog = working.design.matrix()[working.active][:, kept], working.target[working.active]
    if working.structure is not None:
        exog, endog = working.whiten(exog), working.white_target
    arrays = (
        pd.Series(endog, index=working.index, name=frame.response_name, copy=True),
        pd.DataFrame(exog, index=working.index, columns=[working.design.names[i] for i in kept]) if len(kept) else None,
    )
    if working.structure is None and frame.weights is not None:
        model = WLS(*arrays, weights=working.weights.copy(), hasconst=frame.intercept)
    else:
        model = OLS(*arrays, hasconst=frame.intercept)
    model.formula = frame.formula
    model.data.param_names = list(working.design.names)
    if len(kept):
        vars(model.data).update(dict.fromkeys(["model_spec", "design_info"], _design_info(working)))
    return model
