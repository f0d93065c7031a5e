"""Decide which of statsmodels' names a results class keeps.

statsmodels computes a result's attributes from one another, by the formulas of its own models. Inherited by another
model, most still return a number, and nothing shows that it is wrong. So a class keeps only the names that it defines
or lists in `_inherited`. Every other public name refuses, also one that a later statsmodels adds.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from smoothinfer.errors import NotOfferedError

_UNCHECKED = "It comes from statsmodels, and has not been checked for this model. Use summary(), tidy() or glance()."


def _refusal(name: str, advice: str, is_method: bool) -> Callable[..., NoReturn] | property:
    def refuse(self: Any, *args: Any, **options: Any) -> NoReturn:
        raise NotOfferedError(f"{type(self).__name__} does not offer {name}. {advice}")

    refuse.__name__, refuse.__doc__ = name, f"Not offered. {advice}"
    vars(refuse)["advice"] = advice
    return refuse if is_method else property(refuse)


def advice_of(member: Any) -> str | None:
    """Return what a refusing member tells the user, or None for any other member."""
    return getattr(member.fget if isinstance(member, property) else member, "advice", None)


def is_unchecked(member: Any) -> bool:
    """Say whether a member refuses only because no class has declared it."""
    return advice_of(member) == _UNCHECKED


def foreign_members(cls: type) -> dict[str, Any]:
    """Give the public members of a class's statsmodels bases, as it would inherit them."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("statsmodels.")]
    return {name: member for base in bases for name, member in vars(base).items() if not name.startswith("_")}


def inherited_names(cls: type) -> set[str]:
    """Give the names for which a class or its bases vouch that statsmodels' code is right."""
    return {name for base in cls.__mro__ for name in vars(base).get("_inherited", "").split()}


def settle_names(cls: type, refused: Mapping[str, str]) -> None:
    """Make a new class refuse the names in `refused`, and those of statsmodels that nothing declares."""
    foreign, inherited = foreign_members(cls), inherited_names(cls)
    for names, advice in refused.items():
        for name in set(names.split()) - vars(cls).keys():
            hidden = inspect.getattr_static(cls, name, None)
            setattr(cls, name, _refusal(name, advice, inspect.isfunction(hidden)))
    for name, member in foreign.items():
        holder = next(base for base in cls.__mro__ if name in vars(base) and not is_unchecked(vars(base)[name]))
        if holder.__module__.startswith("statsmodels.") and name not in inherited:
            setattr(cls, name, _refusal(name, _UNCHECKED, inspect.isfunction(member)))
        elif is_unchecked(inspect.getattr_static(cls, name)):  # by an earlier base, which did not know of this one
            setattr(cls, name, vars(holder)[name])
