"""Read the options that say which likelihood `glmer` maximises."""

from dataclasses import replace
from typing import Any, NamedTuple

from smoothinfer._checks import check_choice, check_integer, listing
from smoothinfer._families import Family, NegativeBinomial, choose_family
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer.errors import OptionError

_MOST_POINTS, _MOST_NODES = 100, 4000  # for one effect, and for all those of a group


class Approximation(NamedTuple):
    points: int  # for each effect of a group. One is Laplace's method
    is_observed: bool  # which information gives the curvature

    @classmethod
    def read(cls, n_agq: Any, information: Any) -> "Approximation":
        check_choice("information", information, ("observed", "expected"))
        if isinstance(n_agq, int) and n_agq == 0 and n_agq is not False:
            raise OptionError(
                "n_agq=0, lme4's quick and rough fit, is not offered. Leave n_agq out for Laplace's method."
            )
        return cls(check_integer("n_agq", n_agq, 1, _MOST_POINTS), information == "observed")

    @property
    def name(self) -> str:
        return (
            "Laplace Approximation" if self.points == 1 else f"Adaptive Gauss-Hermite Quadrature, nAGQ = {self.points}"
        )

    def check(self, random: RandomDesign) -> None:
        if self.points > 1 and len(random.factors) > 1:
            raise OptionError(
                f"n_agq={self.points} needs one grouping factor, and the model has "
                f"{listing([factor.name for factor in random.factors])}. Pass n_agq=1 for Laplace's method."
            )
        if (nodes := self.points ** (width := len(random.names))) > _MOST_NODES:
            raise OptionError(
                f"n_agq={self.points} takes {nodes:,} points for the {width} effects of each group, and the most is "
                f"{_MOST_NODES:,}. Pass n_agq={int(_MOST_NODES ** (1 / width))} or less."
            )


def mixed_family(family: Any, link: Any, theta: Any) -> tuple[Family, bool]:
    """Give the family, and whether it has a dispersion or a θ to estimate."""
    chosen = choose_family(family, link, theta)
    if not chosen.has_likelihood:
        raise OptionError(
            f"family={family!r} has no likelihood, which a mixed model needs. For extra variation, pass "
            f"family={family.removeprefix('quasi')!r} and add '(1 | row)' for a column that numbers the rows"
            + (", or pass family='negative.binomial'." if chosen.limits[1] > 1 else ".")
        )
    if (chosen.name, chosen.link_name) == ("gaussian", "identity"):
        raise OptionError("family='gaussian' with the identity link is a linear mixed model. Use si.lmer.")
    if isinstance(chosen, NegativeBinomial):  # as in lme4, and unlike glm, a given θ leaves no dispersion to estimate
        return replace(chosen, is_estimated=True), chosen.is_estimated
    return chosen, not chosen.is_discrete
