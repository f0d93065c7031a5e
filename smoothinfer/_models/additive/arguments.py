"""Read the arguments of `gam` into a problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smoothinfer._checks import check_number, count, listing, suggestion, warn
from smoothinfer._families import Family, NegativeBinomial
from smoothinfer._formula import quote_name
from smoothinfer._models.additive.design import AdditiveDesign
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_METHODS = {"GCV": "GCV", "GCV.Cp": "GCV", "REML": "REML", "ML": "ML"}
_LACKING = {
    "select": "Judge each smooth by smooth_terms and linearity_test(), and leave out those that are not needed.",
    "min_sp": "Fix a smoothing parameter with sp=, or smooth more with gamma=.",
    "paraPen": "For a ridge penalty on a factor, write s(g, bs='re').",
    "fit": "A model is set up and fitted in one call. To change an option afterwards, use update().",
    "discrete": "Leave it out: large tables need no approximation here.",
    "na_action": "Rows with a missing value are dropped, and dropped_rows lists them.",
    "correlation": "For correlated errors, use si.gls with ns() terms.",
    "random": "Write a random intercept as s(g, bs='re').",
}


def refuse_options(given: Mapping[str, Any], offered: list[str]) -> None:
    for name in given:
        advice = _LACKING.get(name.replace(".", "_")) or suggestion(name, offered).strip()
        raise OptionError(f"{name}= is not an option of si.gam. {advice or f'It takes {listing(offered, 20)}.'}")


def read_method(method: Any, family: Family) -> str:
    if not isinstance(method, str) or method not in _METHODS:
        raise OptionError(
            f"method={method!r} is not offered. Choose 'GCV', which is UBRE when the scale is known, 'REML' or 'ML'."
        )
    if isinstance(family, NegativeBinomial) and family.is_estimated and _METHODS[method] == "GCV":
        raise OptionError("GCV cannot estimate the negative binomial's theta. Pass method='REML', or give theta=.")
    return _METHODS[method]


def read_scale(scale: Any, family: Family) -> float | None:
    """Give the scale, if it is known. As in mgcv, and unlike in glm, that of a negative binomial always is."""
    is_one = family.is_discrete and family.has_likelihood
    if scale is None:
        return 1.0 if is_one else None
    if isinstance(scale, int | float) and scale <= 0:
        raise OptionError(
            f"scale={scale!r} is no variance. Leave it out for the family's own rule. To estimate the scale of counts, "
            "pass family='quasipoisson' or family='quasibinomial'."
        )
    if is_one and scale != 1:
        raise OptionError(f"scale= has no effect with family={family.name!r}, whose scale is 1. Use a quasi family.")
    return check_number("scale", scale, 0)


def read_knots(knots: Any, requests: list[SmoothRequest]) -> dict[str, Array]:
    if not isinstance(knots, Mapping | None):
        raise OptionError("knots must be a dict by predictor, such as {'month': [0.5, 12.5]}.")
    names = list(dict.fromkeys(name for request in requests if not request.is_random for name in request.variables))
    found = {}
    for given, values in (knots or {}).items():
        if (name := given if given in names else quote_name(str(given))) not in names:
            raise OptionError(f"knots names {given!r}, which no smooth has.{suggestion(str(given), names)}")
        found[name] = np.sort([check_number(f"Each of the knots of {name}", value) for value in np.ravel(values)])
        if not np.diff(found[name]).all():
            raise OptionError(f"knots has the same value twice for {name}. Give each once.")
    return found


class KeptSp(dict[str, float]):
    """An earlier fit's ``sp=``, by the labels of its penalties. A smooth that is new has its own chosen."""

    def for_design(self, design: AdditiveDesign) -> list[float]:
        return [self.get(label, -1.0) for label in penalty_labels(design)]


def read_sp(sp: Any, design: AdditiveDesign) -> Array:
    """Give each penalty's smoothing parameter, from the terms and from ``sp=``, with NaN for those to choose."""
    labels = penalty_labels(design)
    given = np.array([value for s in design.smooths for value in s.request.sp or [-1.0] * len(s.penalties)])
    if sp is not None:
        values = np.array([check_number("sp", value) for value in np.ravel(sp)])
        if len(values) != len(labels):
            raise OptionError(
                f"sp= has {count(len(values), 'value')}, and needs {len(labels)}, for {listing(labels) or 'nothing'}. "
                "Write -1 for one that is to be chosen."
            )
        for i in np.flatnonzero((values >= 0) & (given >= 0) & (values != given)):
            raise OptionError(f"sp= gives {labels[i]} another value than the term's own sp=. Give only one of them.")
        given = np.maximum(given, values)
    return np.where(given < 0, np.nan, given)


def penalty_labels(design: AdditiveDesign) -> list[str]:
    sizes = {smooth.label: len(smooth.penalties) for smooth in design.smooths}
    return [label + str(i + 1) * (size > 1) for label, size in sizes.items() for i in range(size)]


def warn_of_labels(requests: list[SmoothRequest], variables: Mapping[str, Any]) -> None:
    """Warn of a random effect whose groups are numbered, and so not taken as groups."""
    for request in requests:
        values = [variables[name] for name in request.variables]
        if request.is_random and all(isinstance(value, np.ndarray) for value in values) and not (values[-1] % 1).any():
            warn(
                f"{request.text} has no factor, so it is one shrunken slope, as in mgcv. If the values of "
                f"{request.variables[-1]} label groups, write factor({request.variables[-1]}) in its place."
            )
