"""The way back from the linear predictor to the response, through a link or a transform in the formula."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._core import Estimates, LinkFunction
from smoothinfer._families import LINKS
from smoothinfer._formula import Node, parse
from smoothinfer.errors import FormulaError, OptionError

# Each transform is a link of the response, over a divisor, after a shift.
_TRANSFORMS = {"log": ("log", 1, 0), "log2": ("log", np.log(2), 0), "log10": ("log", np.log(10), 0)}
_TRANSFORMS |= {"log1p": ("log", 1, 1), "sqrt": ("sqrt", 1, 0), "qlogis": ("logit", 1, 0)}
_RATIOS = {"log": "ratios", "logit": "odds ratios"}


class Scale(NamedTuple):
    link: LinkFunction
    divisor: float = 1.0
    shift: float = 0.0

    @property
    def ratios(self) -> str:
        """What an exponentiated difference is, if it has a meaning."""
        return "" if self.shift else _RATIOS.get(self.link.name, "")

    def _mapped(self, table: pd.DataFrame, link: LinkFunction) -> pd.DataFrame:
        eta, ends = (self.divisor * table[c].to_numpy() for c in ("estimate", ["conf_low", "conf_high"]))
        with np.errstate(all="ignore"):
            mean, limits = link.inverse(eta), np.sort(link.inverse(link.within_branch(eta, ends)), axis=1) - self.shift
            errors = table["std_error"] * self.divisor * np.abs(link.slope(eta, mean))
        return table.assign(estimate=mean - self.shift, std_error=errors, conf_low=limits[:, 0], conf_high=limits[:, 1])

    def means(self, table: pd.DataFrame) -> pd.DataFrame:
        """Map the limits through the link. The error is the delta method's, and the test stays as it was."""
        return self._mapped(table, self.link)

    def comparisons(self, table: pd.DataFrame) -> pd.DataFrame:
        return self._mapped(table, LINKS["log"])


def _is_number(node: Node) -> bool:
    return node.kind == "number"


def _transform(node: Node) -> Scale | None:
    node = node.children[1] if node.calls("I") else node
    if node.kind == "chain" and node.value == ("/",) and str(node.children[0]) == "1" and node.children[1].is_name:
        return Scale(LINKS["inverse"])
    name = str(node.children[0]).removeprefix("np.") if node.kind == "call" and len(node.children) == 2 else ""
    if name not in _TRANSFORMS:
        return None
    (link, divisor, shift), inner = _TRANSFORMS[name], node.children[1]
    if inner.kind == "chain" and inner.value == ("+",) and sum(map(_is_number, inner.children)) == 1:
        inner, added = sorted(inner.children, key=_is_number)
        shift += added.value
    return Scale(LINKS[link], divisor, shift) if inner.is_name else None


def response_scale(estimates: Estimates) -> Scale | None:
    """Return None if the linear predictor is on the scale of the response already."""
    frame, link = estimates.design.frame, estimates.link
    if link is not None and link.name != "identity":
        return Scale(link)
    if frame.response_name in frame.data.columns:
        return None
    try:
        node = parse(frame.response_name)
    except FormulaError:
        return None
    if not node.is_name and (scale := _transform(node)) is None:
        raise OptionError(
            f"type='response' cannot undo {node}. It knows log, log2, log10, log1p, sqrt and qlogis of a column or of "
            "a column plus a number, and 1 / y. Leave type= out, and transform the limits yourself."
        )
    return None if node.is_name else scale
