"""The columns that the sweep's rule picks from a data set."""

from typing import Any, NamedTuple

Model = dict[str, Any]  # a formula, a kind and any options, as R reads them too


class Columns(NamedTuple):
    response: str
    predictors: list[str]  # one to three numeric ones, with the most distinct values first
    factors: list[str]  # up to two, with 2 to 12 levels


def quoted_name(name: str) -> str:
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
