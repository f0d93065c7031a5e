"""A curve that is too smooth for its data."""

import numpy as np
from scipy import special

from smoothinfer._core import Curve, CurveFit
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._inference import error_variance
from smoothinfer.errors import DataError

_LARGE_RATIO = 1.25


def difference_variance(curve: Curve) -> tuple[str, float, float]:
    method, name = ("gsj", "GSJ") if curve.points.x.shape[1] == 1 else ("plane", "Local planes")
    return f"{name} (no fit)", *error_variance(curve, "method", method)


def _rougher(curve: Curve) -> Remedy | None:
    """Double the flexibility, by whichever parameter the smoother takes, but stay far from interpolation."""
    advice = "Correlated errors have the same effect. If they are independent, smooth less:"
    if 4 * curve.edf > len(np.unique(curve.points.x, axis=0)):
        return None
    for name, value in curve.method.settings.items():
        if name in ("span", "bandwidth", "k") and np.ndim(value) == 0:
            half = max(int(value) // 2, 2) if name == "k" else float(f"{value / 2:.2g}")
            return Remedy.method(advice, "update", **{name: half})
    return Remedy.method(advice, "update", df=round(2 * curve.edf))


def check_smoothing(subject: Subject) -> Candidate:
    assert isinstance(subject.fit, CurveFit)
    curve = subject.fit.curve
    curve.require_noise("a comparison of variances")
    _, scale, df = difference_variance(curve)
    if not scale > 0:
        raise DataError("The differences between neighbours are all zero, so they give no variance to compare with.")
    ratio = curve.scale / scale
    # The two estimates share their noise, so their ratio varies as an F whose numerator has no error at all, or less.
    shared = 1 / max(1 / df - 0.7 / max(subject.df, df), 1e-12)
    return Candidate(
        "The curve is too smooth for the data.",
        f"The residual variance is {cell(ratio, 3)} times the variance from differences between neighbours.",
        "No clear sign of oversmoothing.",
        f"A ratio below {_LARGE_RATIO} never counts, since every smoother flattens sharp peaks.",
        float(special.chdtr(shared, shared / ratio)) if ratio > _LARGE_RATIO else 1.0,
        gain=subject.gain(subject.nobs * np.log(ratio), 1),
        remedies=[_rougher(curve)],
        plots={"predictors": {"terms": curve.sample.names[0]}},
    )
