"""Read ``criterion=``."""

from smoothinfer._checks import check_choice
from smoothinfer._core import PLAIN


def read_criterion(option: str | None, offered: tuple[str, ...]) -> tuple[str, bool]:
    """Return the criterion, which is the first of those offered by default, and whether it is guarded."""
    option = offered[0] if option is None else option
    check_choice("criterion", option, (*offered, *(PLAIN + name for name in offered)))
    return option.removeprefix(PLAIN), not option.startswith(PLAIN)
