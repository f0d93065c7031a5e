"""Read ``family=``, ``link=`` and ``theta=``."""

from typing import Any

from smoothinfer._checks import check_number, check_unused, listing, suggestion
from smoothinfer._families.continuous import Gamma, Gaussian, InverseGaussian
from smoothinfer._families.discrete import Binomial, NegativeBinomial, Poisson, QuasiBinomial, QuasiPoisson
from smoothinfer._families.family import Family
from smoothinfer.errors import OptionError

_FAMILIES = (Gaussian, Binomial, Poisson, Gamma, InverseGaussian, QuasiBinomial, QuasiPoisson, NegativeBinomial)
FAMILIES: dict[str, Any] = {family.name: family for family in _FAMILIES}
_FOR_QUASI = (
    " For the variance mu, take 'quasipoisson'; for mu(1-mu), 'quasibinomial'; for mu^2, 'Gamma'; and for mu^3, "
    "'inverse.gaussian'. Each gives the same estimates and errors."
)


def choose_family(family: Any, link: Any = None, theta: Any = None) -> Family:
    if not isinstance(family, str) or family not in FAMILIES:
        name = family if isinstance(family, str) else type(family).__name__
        advice = " Give the link apart, as in family='binomial', link='probit'." if "(" in name else ""
        advice = _FOR_QUASI if name.partition("(")[0] == "quasi" else advice
        raise OptionError(
            f"family={name!r} is not offered.{advice or suggestion(name, FAMILIES)} "
            f"Write one of {listing(FAMILIES, 10)}, as text."
        )
    kind = FAMILIES[family]
    if link is not None and (not isinstance(link, str) or link not in kind.links):
        raise OptionError(f"link={link!r} is not offered for {family}. Choose one of {listing(kind.links, 10)}.")
    if kind is not NegativeBinomial:
        check_unused(f"with family={family!r}", theta=theta)
    known = () if theta is None else (check_number("theta", theta, 0), False)
    return kind(link or kind.links[0], *known)


def family_state(family: Family) -> dict[str, Any]:
    """Describe a family in builtins, for a pickle."""
    return {"name": family.name, **vars(family)}


def restored_family(state: dict[str, Any]) -> Family:
    return FAMILIES[state["name"]](**{name: value for name, value in state.items() if name != "name"})
