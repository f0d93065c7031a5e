"""A correlation or variance structure as the user named it. It knows no data."""

from dataclasses import dataclass

from smoothinfer._formula import Node, parse
from smoothinfer._formula.groups import Form, read_form
from smoothinfer._storage import Stored

FITTED_MEAN = "fitted(.)"
SPATIAL = ("cor_exp", "cor_gaus", "cor_spher", "cor_lin", "cor_ratio")


@dataclass(frozen=True, repr=False)
class Specification(Stored, kind="gls.specification"):
    """The checked arguments of one of the ``cor_`` or ``var_`` functions."""

    function: str
    form: str
    value: list[float] | dict[str, float] | None
    fixed: bool
    orders: tuple[int, int] | None = None
    nugget: bool = False
    metric: str = "euclidean"

    @property
    def parts(self) -> Form:
        return read_form(self.form)

    @property
    def text(self) -> str:
        """The formula as R prints it."""
        return str(parse(self.form))

    @property
    def covariates(self) -> list[Node]:
        """A sum lists a variance function's covariates, or coordinates. Other arithmetic is done, as in nlme."""
        node = self.parts.covariate
        if node is None:
            return []
        is_sum = node.kind == "chain" and set(node.value) == {"+"} and all(c.kind != "number" for c in node.children)
        takes_several = self.function.startswith("var") or self.function in SPATIAL
        return list(node.children) if is_sum and takes_several else [node]

    @property
    def variables(self) -> list[Node]:
        return [node for node in self.covariates if str(node) != FITTED_MEAN] + self.parts.groups

    @property
    def measured(self) -> list[Node]:
        """The variables whose sizes matter. The others only mark groups or occasions."""
        is_by_occasion = self.function in ("cor_symm", "cor_comp_symm")
        return [] if is_by_occasion else [node for node in self.covariates if str(node) != FITTED_MEAN]

    def __repr__(self) -> str:
        options: dict[str, object] = dict(zip("pq", self.orders or (), strict=False))
        options |= {"nugget": self.nugget, "metric": self.metric != "euclidean" and self.metric}
        options |= {"value": self.value, "fixed": self.fixed}
        shown = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"{self.function}({self.form!r}{shown})"
