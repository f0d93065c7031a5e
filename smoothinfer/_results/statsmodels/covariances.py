"""Read the arguments of statsmodels' ``get_robustcov_results``.

A covariance that ``robust`` offers is computed by it, so that refits and bootstraps can repeat it. statsmodels computes
the others, and the result keeps their matrix.
"""

from typing import Any

import numpy as np

from smoothinfer._checks import check_flag, check_number, check_unused, listing
from smoothinfer._core import Sandwich, WorkingRegression
from smoothinfer._inference import HC_KINDS, Supplied
from smoothinfer._results.base import fit_of
from smoothinfer._results.statsmodels.adapter import statsmodels_results
from smoothinfer.errors import OptionError

FIXED_SCALE = "fixed scale"
_SERIES = ("maxlags", "use_correction", "kernel", "weights_func")
_PANEL = (*_SERIES, "time", "df_correction")
_CLUSTER = ("groups", "use_correction", "df_correction")
_TAKEN = {
    **dict.fromkeys(["nonrobust", *HC_KINDS], ()),
    **dict.fromkeys(["cluster", "cluster-crv3", "cluster-jk"], _CLUSTER),
    **{"HAC": _SERIES, "hac-panel": (*_PANEL, "groups"), "hac-groupsum": _PANEL, FIXED_SCALE: ("scale",)},
}
_SPELLINGS = {name.lower(): name for name in _TAKEN}
_SPELLINGS |= {"fixed_scale": FIXED_SCALE, "nw-panel": "hac-panel", "nw-groupsum": "hac-groupsum"}
_OUR_NAMES = {"maxlags": "lags", "use_correction": "adjust"}


def fixed_scale(fit: WorkingRegression, scale: float, df: float | None = None) -> Sandwich:
    """Give the classical covariance at a σ² that the user knows."""
    inverse = fit.working.qr.r_inverse
    return Supplied(FIXED_SCALE, f"at the fixed scale {scale:g}", df, scale * inverse @ inverse.T)


def _by_statsmodels(fit: WorkingRegression, kind: str, options: dict[str, Any]) -> Sandwich:
    plain = statsmodels_results(fit.working)
    for name in options.keys() & {"groups", "time"}:
        options[name] = np.unique(fit.frame.labels(name, options[name]).codes[fit.frame.active], return_inverse=True)[1]
    try:
        theirs = plain.get_robustcov_results(kind, **options)
    except (KeyError, ValueError, TypeError) as error:
        raise OptionError(
            f"statsmodels cannot compute {kind!r} from {listing(options) or 'no options'}: {error!r}. It takes "
            f"{listing(_TAKEN[kind], 9)}."
        ) from error
    df = getattr(theirs, "df_resid_inference", None)
    return Supplied(kind, f"{kind}, as statsmodels computed them", df and float(df), np.asarray(theirs.cov_params()))


def robust_by_name(result: Any, cov_type: str, use_t: bool | None, options: dict[str, Any]) -> Any:
    """Give `result` under the covariance that statsmodels' names describe. An option that is None was not given."""
    if use_t is not None and not use_t:
        raise OptionError("Robust fits use t inference. For z tests, call t_test(..., use_t=False).")
    fit, kind = fit_of(result), _SPELLINGS.get(str(cov_type).lower(), cov_type)
    options = {name: value for name, value in options.items() if value is not None}
    if kind not in _TAKEN:  # one of our own kinds, or a mistake that robust() names
        return result.robust(kind, **{_OUR_NAMES.get(name, name): value for name, value in options.items()})
    check_unused(f"with {kind!r}", **{name: value for name, value in options.items() if name not in _TAKEN[kind]})
    if kind == "nonrobust":
        return type(result)(fit.with_sandwich(None))
    is_ours = kind in ("cluster", "HAC", *HC_KINDS) and not options.keys() & {"kernel", "weights_func"}
    if fit.least_squares is None and (kind == "HAC" or not is_ours):
        raise OptionError(f"{kind!r} is offered only for linear fits. Use 'cluster'.")
    if kind == FIXED_SCALE:
        return type(result)(fit.with_sandwich(fixed_scale(fit, check_number("scale", options.get("scale", 1), 0))))
    if not is_ours:
        return type(result)(fit.with_sandwich(_by_statsmodels(fit, kind, options)))
    if not check_flag("df_correction", options.pop("df_correction", True)):
        options["df"] = "residual"
    if isinstance(groups := options.get("groups"), np.ndarray) and groups.ndim == 2:
        options["groups"] = list(groups.T)
    return result.robust(kind, **{_OUR_NAMES.get(name, name): value for name, value in options.items()})
