"""The table of the functions that a formula can call."""

from collections.abc import Callable
from functools import partial
from typing import Any

from smoothinfer._formula import bases, contrasts, factors, vectors
from smoothinfer._formula.arithmetic import ARITHMETIC, box_cox_power
from smoothinfer._formula.summaries import SUMMARIES
from smoothinfer._formula.values import as_logical

# A NaN that one of these makes from known values is a mistake, not a missing value.
NUMERIC: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    "as.numeric": factors.as_numeric,
    "as.double": factors.as_numeric,
    "as.integer": factors.as_integer,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **NUMERIC,
    **SUMMARIES,
    **{f"contr.{name}": partial(contrasts.contrast_function, name) for name in contrasts.OFFERED},
    "I": lambda x: x,
    "offset": lambda object: object,
    "c": vectors.combine,
    "seq": vectors.seq,
    "rep": vectors.rep,
    "matrix": vectors.matrix,
    "cbind": vectors.cbind,
    "ifelse": vectors.ifelse,
    "xor": lambda x, y: as_logical(x) ^ as_logical(y),
    "is.na": vectors.is_na,
    "paste": vectors.paste,
    "paste0": lambda *columns: vectors.paste(*columns, sep=""),
    "as.logical": vectors.to_logical,
    "as.Date": vectors.as_date,
    "as.character": factors.as_text,
    "factor": factors.factor,
    "as.factor": factors.keep_factor,
    "ordered": factors.ordered,
    "as.ordered": factors.ordered,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "C": factors.with_contrast,
    "dummy": factors.dummy,
    "poly": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "scale": bases.scale,
    "bcPower": box_cox_power,
}
# The parameters that take a value for each row. The others take constants, as do all those of the functions in WHOLE.
ROW_PARAMETERS = frozenset({"x", "y", "object", "test", "yes", "no", "columns", "more", "U", "f"})
WHOLE = frozenset({*SUMMARIES, "rep"})
# Programs had functions of their own under these names before formulas offered them, so the caller's go first.
YIELDING = frozenset(
    {
        "rep",
        "matrix",
        "xor",
        "paste",
        "paste0",
        "dummy",
        "bcPower",
        "signif",
        "length",
        "seq_along",
        "levels",
        "nlevels",
    }
)
# Those that plain R lacks, or that give there what depends on its locale or on a column's class.
NOT_PORTABLE = frozenset(
    {"freeman_tukey", "inverse", "asin_sqrt", "bcPower", "dummy", "C", "as.character", "as.Date", "paste", "paste0"}
)
