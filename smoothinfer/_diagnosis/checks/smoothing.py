"""A curve that is too smooth for its data, or that follows their noise."""

import numpy as np
from scipy import special

from smoothinfer._core import Curve, CurveFit
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._display.documents import cell
from smoothinfer._inference import error_variance
from smoothinfer.errors import DataError

_LARGE_RATIO = 1.25


def difference_variance(curve: Curve) -> tuple[str, float, float]:
    method, name = ("gsj", "GSJ") if curve.points.x.shape[1] == 1 else ("plane", "Local planes")
    return f"{name} (no fit)", *error_variance(curve, "method", method)


def _scaled(curve: Curve, factor: float) -> Change:
    """Multiply the flexibility, by whichever parameter the smoother takes."""
    for name, value in curve.method.settings.items():
        if name in ("span", "bandwidth", "k") and np.ndim(value) == 0:
            new = max(int(value / factor), 2) if name == "k" else float(f"{value / factor:.2g}")
            return Change(options={name: new})
    return Change(options={"df": max(round(factor * curve.edf), 3)})


def _too_rough(curve: Curve, evidence: str) -> Candidate:
    return Candidate(
        "The curve follows the noise: it all but passes through the points.",
        f"It has {cell(float(curve.edf), 3)} effective df. {evidence}",
        "",
        is_certain=True,
        deviance=np.inf,
        remedies=[Remedy("Smooth more", _scaled(curve, 1 / 4), "Its bands and tests then mean little.")],
        explains=("variance", "skewness", "outliers", "transform", "dependence"),
        plots={"curve": {}},
        noun="undersmoothing",
    )


def check_smoothing(examined: Examined) -> Candidate:
    assert isinstance(examined.fit, CurveFit)
    curve = examined.fit.curve
    curve.require_noise("a comparison of variances")
    _, scale, df = difference_variance(curve)
    if not scale > 0:
        raise DataError("The differences between neighbours are all zero, so they give no variance to compare with.")
    ratio, points = curve.scale / scale, len(np.unique(curve.points.x, axis=0))
    evidence = f"The residual variance is {cell(ratio, 3)} times the variance from differences between neighbours."
    if curve.edf > points / 2 and ratio < 1 / 2:
        return _too_rough(curve, evidence)
    # The two estimates share their noise, so their ratio varies as an F whose numerator has no error at all, or less.
    shared = 1 / max(1 / df - 0.7 / max(examined.fit.white.df, df), 1e-12)
    reason = "Correlated errors have the same effect."
    return Candidate(
        "The curve is too smooth for the data.",
        evidence,
        "No clear sign of too much or too little smoothing.",
        f"A ratio below {_LARGE_RATIO} never counts, since every smoother flattens sharp peaks.",
        float(special.chdtr(shared, shared / ratio)) if ratio > _LARGE_RATIO else 1.0,
        deviance=examined.nobs * np.log(max(ratio, 1)),
        parameters=1,
        remedies=[Remedy("Smooth less", _scaled(curve, 2), reason)] if 4 * curve.edf <= points else [],
        plots={"predictors": {"terms": curve.sample.names[0]}},
    )
