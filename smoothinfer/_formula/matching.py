"""Match the arguments of a call to a function's parameters, as R does."""

import inspect
from collections.abc import Callable
from typing import Any

from smoothinfer._checks import listing
from smoothinfer._formula.syntax import Node
from smoothinfer.errors import DataError


def call_builtin(
    name: str,
    function: Callable[..., Any],
    state: dict[str, Any],
    positional: list[Node],
    named: dict[str, Node],
    evaluate: Callable[[str, Node], Any],
) -> Any:
    """Take named arguments first, by any unique prefix, and the rest in order. `evaluate` is told each parameter."""
    parameters = dict(inspect.signature(function).parameters)
    leading = [state] if parameters.pop("state", None) else []
    spelled = {key.rstrip("_").replace("_", "."): key for key, p in parameters.items() if p.kind != p.VAR_POSITIONAL}
    matched = {}
    for given, argument in named.items():
        key = given.replace("_", ".")
        options = [key] if key in spelled else [option for option in spelled if option.startswith(key)]
        if len(options) != 1:
            raise DataError(f"{name}() has no argument {given!r}. It takes {listing(spelled, 12) or 'no names'}.")
        if (key := spelled[options[0]]) in matched:
            raise DataError(f"{name}() is given {options[0]!r} twice.")
        matched[key] = evaluate(key, argument)
    rest = list(positional)
    for key, parameter in parameters.items():
        if parameter.kind == parameter.VAR_POSITIONAL:
            leading, rest = leading + [evaluate(key, argument) for argument in rest], []
        elif parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            if key not in matched and not rest and parameter.default is parameter.empty:
                raise DataError(f"{name}() needs its argument {key.rstrip('_')!r}.")
            if key in matched:
                leading.append(matched.pop(key))
            elif rest and rest[0].kind == "blank" and parameter.default is not parameter.empty:
                leading.append(parameter.default)
                del rest[0]
            else:
                leading.append(evaluate(key, rest.pop(0)) if rest else parameter.default)
    if rest:
        raise DataError(f"{name}() was given too many arguments.")
    return function(*leading, **matched)
