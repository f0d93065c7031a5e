"""The table of the functions that a formula can call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from smoothinfer._formula import bases, contrasts, factors, fitted, grouped, intervals, powers, text, vectors
from smoothinfer._formula.arithmetic import ARITHMETIC
from smoothinfer._formula.summaries import SUMMARIES
from smoothinfer._formula.values import as_logical, as_numbers

# A NaN that one of these makes from known values is a mistake, not a missing value.
NUMERIC: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    "as.numeric": factors.as_numeric,
    "as.double": factors.as_numeric,
    "as.integer": factors.as_integer,
}
OF_FITS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["fitted", "fitted.values"], fitted.fitted_values),
    **dict.fromkeys(["residuals", "resid"], fitted.residual_values),
}
_FOR_TEXT: dict[str, Callable[..., Any]] = {
    "paste": text.paste,
    "paste0": lambda *columns: text.paste(*columns, sep=""),
    "toupper": lambda x: text.by_level(str.upper, x),
    "tolower": lambda x: text.by_level(str.lower, x),
    "nchar": lambda x: text.by_level(len, x),
    "substr": lambda x, start, stop: text.substring(x, start, stop),
    "substring": lambda x, first, last=1_000_000: text.substring(x, first, last),
    "startsWith": lambda x, prefix: text.by_level(lambda level: level.startswith(prefix), x),
    "endsWith": lambda x, suffix: text.by_level(lambda level: level.endswith(suffix), x),
    "format": text.format_times,
    "months": lambda x, abbreviate=False: text.format_times(x, "%b" if abbreviate else "%B"),
    "weekdays": lambda x, abbreviate=False: text.format_times(x, "%a" if abbreviate else "%A"),
    "quarters": lambda x: text.by_level(lambda month: f"Q{(int(month) + 2) // 3}", text.format_times(x, "%m")),
    "as.Date": text.as_date,
}
_FROM_PACKAGES: dict[str, Callable[..., Any]] = {
    "bcPower": powers.box_cox_power,
    "yjPower": powers.yeo_johnson_power,
    "basicPower": powers.basic_power,
    "logit": powers.adjusted_logit,
    "dummy": factors.dummy,
}
_OTHERS: dict[str, Callable[..., Any]] = {
    "rep": vectors.rep,
    "seq_len": lambda length_out: vectors.seq(length_out=length_out),
    "diff": lambda x: np.diff(as_numbers(x)).tolist(),
    "matrix": vectors.matrix,
    "rowSums": partial(vectors.across, np.sum),
    "rowMeans": partial(vectors.across, np.mean),
    "xor": lambda x, y: as_logical(x) ^ as_logical(y),
    "is.finite": vectors.is_finite,
    "complete.cases": vectors.is_complete,
    "unclass": lambda state, x: x if getattr(x, "is_text", False) else factors.as_numeric(state, x),
    "droplevels": factors.drop_levels,
    "addNA": factors.add_missing,
    "gl": factors.generate_levels,
    "reorder": grouped.reorder,
    "ave": grouped.group_summary,
    "polym": bases.poly,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **NUMERIC,
    **SUMMARIES,
    **OF_FITS,
    **_FOR_TEXT,
    **_FROM_PACKAGES,
    **_OTHERS,
    **{f"contr.{name}": partial(contrasts.contrast_function, name) for name in contrasts.OFFERED},
    "I": lambda x: x,
    "offset": lambda object: object,
    "c": vectors.combine,
    "seq": vectors.seq,
    "cbind": vectors.cbind,
    "ifelse": vectors.ifelse,
    "is.na": vectors.is_na,
    "as.logical": vectors.to_logical,
    "as.character": text.as_text,
    "factor": factors.factor,
    "as.factor": factors.keep_factor,
    "ordered": factors.ordered,
    "as.ordered": factors.ordered,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": intervals.cut,
    "C": factors.with_contrast,
    "poly": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "scale": bases.scale,
}
# The parameters that take a value for each row. The others take constants, as do all those of the functions in WHOLE.
ROW_PARAMETERS = frozenset({"x", "y", "object", "test", "yes", "no", "columns", "more", "U", "X", "f", "p", "q"})
ACROSS_ROWS = frozenset({"rep", "diff"})  # those of them that remember nothing of the fitted rows
WHOLE = frozenset({*SUMMARIES, *ACROSS_ROWS})
# Programs had functions of their own under these names before formulas offered them, so the caller's go first.
YIELDING = frozenset(
    {*OF_FITS, *_FOR_TEXT, *_FROM_PACKAGES, *_OTHERS}
    | {"signif", "logb", "gamma", "lgamma", "factorial", "lfactorial", "qlogis", "plogis", "qnorm", "pnorm"}
    | SUMMARIES.keys() - {"mean", "median", "min", "max", "sum", "range", "var", "sd", "quantile"}
)
# Those that plain R lacks, or that give there what depends on its locale, on a column's class or on missing values.
NOT_PORTABLE = frozenset(
    {*OF_FITS, *_FOR_TEXT, *_FROM_PACKAGES, "freeman_tukey", "inverse", "asin_sqrt"}
    | {"C", "as.character", "rank", "sort", "unclass", "addNA", "ave", "reorder"}
)
# What to write for functions that formulas do not offer.
INSTEAD = {
    **dict.fromkeys(["s", "te", "ti", "lo"], "si.gam fits smooth terms. For a fixed number of df, write ns(x, 4)."),
    **dict.fromkeys(
        ["lag", "L", "l"], "In a panel, si.feols has l(x, 1). For the value in the row before, write x.shift(1)."
    ),
    "d": "In a panel, si.feols has d(x). For the change since the row before, write x.diff().",
    "cycle": "A column has no seasons of its own. For quarters that start at the first row, write gl(4, 1, length(y)).",
    "time": "A column has no times of its own. For a trend, write seq_along(y).",
    "boxCoxVariable": "To choose a power of the response, fit without this term and call fit.box_cox().",
    "Surv": "smoothinfer has no survival models. Use lifelines, or R's survival package.",
    "rcs": "For a restricted cubic spline, write ns(x, 4).",
    "difftime": "Write I((a - b) / pd.Timedelta(days=1)), in the unit that you want.",
    "findInterval": "Write cut(x, breaks, labels = FALSE, right = FALSE).",
    "grepl": "Write x.str.contains('pattern').",
}
