"""The structures as users hold them, and the reading of ``correlation=`` and ``variance=``."""

from dataclasses import dataclass
from typing import Any, Self

from smoothinfer._covariance.covariance import Request
from smoothinfer._covariance.specification import Specification
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_EXAMPLES = {"correlation": "si.cor_ar1('~ time | group')", "variance": "si.var_power('~ x'), or a list of them"}


@dataclass(frozen=True, repr=False)
class Structure(Stored, kind="gls.structure"):
    """What the ``cor_`` and ``var_`` functions return."""

    _specification: Specification

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls(Specification(**{name.removeprefix("_"): value for name, value in state.items()}))

    def __repr__(self) -> str:
        return repr(self._specification)


def _specification(argument: str, given: Any) -> Specification:
    """Read the argument ``correlation=`` or ``variance=``."""
    found = given._specification if isinstance(given, Structure) else None
    if found is None or not found.function.startswith(argument[:3]):
        raise OptionError(f"{argument} must be a structure such as {_EXAMPLES[argument]}, not {given!r:.60}.")
    return found


def read_request(method: str, correlation: Any, variance: Any, root: Array | None = None) -> Request:
    listed = variance if isinstance(variance, list | tuple) else [] if variance is None else [variance]
    variances = [_specification("variance", structure) for structure in listed]
    return Request(method, None if correlation is None else _specification("correlation", correlation), variances, root)


def check_known_weights(weights: Any) -> None:
    """Catch nlme's ``weights = varPower()``."""
    if isinstance(weights, Structure):
        raise OptionError(f"weights= takes known weights. Write variance={weights!r}.")
