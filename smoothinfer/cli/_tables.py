"""The command's two tables, of models and of flags. They import nothing heavy, so that the help shows at once."""

import argparse
import re
from contextlib import suppress
from typing import Any, NamedTuple


class Model(NamedTuple):
    function: str  # a public name
    signs: tuple[str, ...] = ()  # the flags and things in a formula that choose it without --model; 'and' joins two


# The first model that shows one of its signs is the default, and otherwise lm is.
MODELS = {
    "lm": Model("lm"),
    "gam": Model("gam", ("s(...)", "te(...)", "ti(...)")),
    "lme": Model("lme", ("--random",)),
    "feglm": Model("feglm", ("... | factors and --family",)),
    "feols": Model("feols", ("... | factors", "--panel")),
    "glmer": Model("glmer", ("(... | group) and --family", "(... | group) and --link")),
    "lmer": Model("lmer", ("(... | group)",)),
    "gls": Model("gls", ("--correlation", "--variance")),
    "glm": Model("glm", ("--family", "--link")),
    "zeroinfl": Model("zeroinfl"),
    "hurdle": Model("hurdle"),
    "polr": Model("polr"),
    "rlm": Model("rlm", ("--psi",)),
    "lmrob": Model("lmrob"),
    "spline": Model("smooth_spline"),
    "loess": Model("loess"),
    "kernel": Model("kernel_smooth"),
    "knn": Model("knn_smooth"),
    "differences": Model("diff_variance"),
}
BY_FUNCTION = {model.function: name for name, model in MODELS.items()}
_DEFAULTS = "; ".join(f"{name} with {' or '.join(model.signs)}" for name, model in MODELS.items() if model.signs)


def _lines(text: str) -> int | list[int]:
    """Read ``--skip``: a count, or line numbers in brackets."""
    if not re.fullmatch(r"\d+|\[ *\d+( *, *\d+)* *\]", text):
        raise argparse.ArgumentTypeError(f"give a count such as 2, or lines such as [5,9], not {text!r}")
    return [int(number) for number in re.findall(r"\d+", text)] if "[" in text else int(text)


def plain_value(text: str) -> object:
    """Read a number, a list such as ``[1,2.5]`` or ``1,2.5``, or else a word. The function checks which it takes."""
    if "," in text or text.startswith("["):
        return [plain_value(item.strip()) for item in text.removeprefix("[").removesuffix("]").split(",")]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


_TEXT: dict[str, Any] = {}
_VALUE: dict[str, Any] = {"type": plain_value}
_ROLE: dict[str, Any] = {"negatable": True}  # its --no- form says that there is none
_MANY: dict[str, Any] = {"action": "append"}
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}

# A flag is named after the keyword that it sets, and reaches whichever function has that keyword. So a new option needs
# only its line here: how it is read, what the help calls its value, and the help.
FLAGS: dict[str, dict[str, tuple[dict[str, Any], str | None, str]]] = {
    "report": {
        "format": ({"choices": ("text", "json", "markdown", "html")}, None, "default: by FILE's extension, else text"),
        "output": (_TEXT, "FILE", "write here instead of to standard output"),
        "seed": ({"type": int}, "N", "for the bootstrap (default: drawn, and recorded in the report)"),
        "resamples": ({"type": int}, "N", "for the bootstrap, or 0 for none (default: 999 unless slow)"),
        "focus": (_ROLE, "COLUMN", "the predictor whose effect the route follows (default: the first)"),
        "grouped_by": (_MANY | _ROLE, "COLUMN", "what puts the rows in groups; may be repeated (default: found)"),
        "time": (_ROLE, "COLUMN", "what orders the rows in time (default: found)"),
        "alpha": ({"type": float}, "A", "the level of the checks (default: 0.05)"),
        "scheduler": (_TEXT, "ADDRESS", "the Dask cluster that reads a folder or pattern (default: this machine)"),
        "title": (_TEXT, "TEXT", "default: the kind of model and its formula"),
    },
    "every model": {
        "model": ({"choices": MODELS}, "NAME", f"{', '.join(MODELS)} (default: {_DEFAULTS}; else lm)"),
        "weights": (_TEXT, "W", 'a column or an expression, such as "1/SD^2"'),
        "subset": (_TEXT, "CONDITION", 'the rows to use, such as "age > 30"'),
        "drop": (_MANY, "ROWS", "rows to leave out, by their labels in the report, such as 3,7; may be repeated"),
    },
    "regressions": {
        "contrasts": (_MANY, "CODING", "such as sum, for all factors, or group=helmert, for one; may be repeated"),
        "offset": (_TEXT, "TERM", "a column or an expression whose coefficient is 1"),
        "family": (_TEXT, "NAME", "such as binomial or poisson; loess: gaussian (default) or symmetric"),
        "link": (_TEXT, "NAME", "such as probit or log (default: R's for the model and its family)"),
        "theta": (_VALUE, "THETA", "that of the negative.binomial family (default: estimated)"),
        "robust_theta": (_SWITCH, None, "zeroinfl, hurdle: count theta in robust errors, as R does not (default: on)"),
        "fractional": (_SWITCH, None, "let a family for counts take fractions, as R does"),
        "n_agq": (_VALUE, "N", "glmer: the points of adaptive quadrature (default: 1, Laplace's approximation)"),
        "information": (_TEXT, "KIND", "glmer: observed (default), or expected as in lme4"),
        "psi": (_TEXT, "NAME", "rlm: huber (default), hampel or bisquare"),
        "random": (_MANY, "FORMULA", 'lme: such as "~ x | g"; repeat it for each level, the outermost first'),
        "progress": (_SWITCH, None, "whether a long fit shows its progress on a terminal (default: yes)"),
        "correlation": (_TEXT, "CALL", 'gls, lme: such as "cor_ar1(~ t | g)" or "cor_arma(~ t, p=1, q=1)"'),
        "variance": (_MANY, "CALL", 'gls, lme: such as "var_power(~ x)"; may be repeated'),
        "method": (_VALUE, "NAME", "gls, mixed: REML or ML; gam: GCV, REML or ML; differences: gsj, rice and others"),
    },
    "absorbed effects": {
        "panel": (_TEXT, "COLUMNS", 'the unit and the time, for lags such as l(x, 1), as in "firm + year"'),
        "keep_singletons": (_SWITCH, None, "keep the rows that are alone in a level"),
        "exact_df": (_SWITCH, None, "allow for nested or disconnected effects, which fixest does not (default: yes)"),
    },
    "additive models": {
        "sp": (_VALUE, "VALUES", "a smoothing parameter for each penalty, as in [0.1,-1]; a negative one is chosen"),
        "gamma": (_VALUE, "GAMMA", "above 1, it gives smoother fits (default: 1)"),
        "scale": (_VALUE, "SCALE", "the dispersion, if it is known"),
    },
    "robust errors": {
        "robust": (_TEXT, "KIND", "HC0 to HC5, HC4m, cluster, CR2, CR3, HAC or driscoll-kraay"),
        "groups": (_MANY, "COLUMN", "the clusters, or the series of a panel; repeat it to cluster in several ways"),
        "cluster": (_MANY, "COLUMN", "the same as --groups; alone, either gives CR2 errors where they are offered"),
        "order_by": (_TEXT, "COLUMN", "series: the time (default: the order of the rows)"),
        "lags": (_VALUE, "N", "series: the last lag that gets weight (default: automatic)"),
        "prewhite": (_SWITCH, None, "HAC: remove a VAR(1) fit from the scores first (default: unless --lags is given)"),
        "adjust": (_SWITCH, None, "apply the small-sample factors"),
        "fix": (_SWITCH, None, "clusters in several ways: set negative eigenvalues to zero"),
        "all_errors": (_SWITCH, None, "give R's errors, which are too small, for the clusters' own dummies"),
    },
    "a report on a bootstrap of the fit": {
        "bootstrap": (_TEXT, "METHOD", "case, residual, wild, cluster, block or parametric"),
        "strata": (_TEXT, "COLUMN", "case: draw within the groups of this column"),
        "block_length": (_VALUE, "N", "block: the rows in a block (default: automatic)"),
        "hold_effects": (_SWITCH, None, "parametric, of a mixed model: draw new errors alone"),
        "residuals": (_TEXT, "KIND", "residual, wild: modified (default) or raw"),
        "multipliers": (_TEXT, "KIND", "wild: rademacher (default), mammen or webb"),
    },
    "smoothers": {
        "df": (_VALUE, "DF", "spline: effective df; robust errors: those of t and F; gls, mixed: their method"),
        "lam": (_VALUE, "LAMBDA", "spline: the penalty's factor, as in R"),
        "spar": (_VALUE, "SPAR", "spline: R's spar"),
        "knots": (_MANY, "N", "spline: their number, or all; gam: as in month=0.5,12.5"),
        "criterion": (
            _TEXT,
            "NAME",
            "spline, kernel, knn: gcv, loocv or a spline's reml; plain-gcv etc. are unguarded",
        ),
        "span": (_VALUE, "SHARE", "loess: the share of rows in each neighbourhood (default: 0.75)"),
        "degree": (_VALUE, "N", "loess, kernel: the degree of the local polynomial"),
        "surface": (_TEXT, "NAME", "loess: interpolate (default), or direct, which also extrapolates"),
        "iterations": (_VALUE, "N", "loess: the passes of the symmetric family (default: 4)"),
        "bandwidth": (_VALUE, "H", "kernel: one number, or one for each predictor, as in 1,2.5; also for HAC errors"),
        "kernel": (_TEXT, "NAME", "kernel: such as gaussian or epanechnikov; HAC errors: such as quadratic-spectral"),
        "binned": (_SWITCH, None, "kernel: gather crowded rows into bins (default: above 5,000 distinct rows)"),
        "k": (_VALUE, "K", "knn: the number of neighbours (default: cross-validated)"),
        "normalize": (_SWITCH, None, "loess, kernel, knn: scale several predictors alike (default: yes)"),
    },
    "differences": {
        "order": (_VALUE, "N", "of the differences, or the number of lags or neighbours"),
        "smoothness": (_VALUE, "N", "sgw: the order of the divided differences"),
        "delta": (_VALUE, "WEIGHTS", "sgw: the weights of the divided differences, as in 0.5,1"),
        "ties": (_TEXT, "RULE", "pool (default) or sequential"),
        "weighting": (_TEXT, "RULE", "equal (default) or optimal"),
        "df_rule": (_TEXT, "RULE", "box (default), half or third"),
    },
    "reading DATA, whose layout is found from the content unless it is ambiguous": {
        "sep": ({"type": lambda text: text.replace("\\t", "\t")}, "CHARACTER", "between cells; \\t is a tab"),
        "decimal": ({"choices": (".", ",")}, "MARK", "a point or a comma"),
        "encoding": (_TEXT, "NAME", "such as cp1250"),
        "skip": ({"type": _lines}, "N", "how many lines stand above the header, or which to omit: [5,9]"),
        "header": (_SWITCH, None, "whether the first row names the columns"),
        "row_names": (_SWITCH, None, "whether the first column labels the rows"),
        "na": (_MANY, "WORD", "a further word for a missing value; may be repeated"),
        "text": (_MANY, "COLUMN", "a column to keep as text; may be repeated"),
        "sheet": (
            {"type": lambda text: int(text) if text.isdecimal() else text},
            "SHEET",
            "by name, or counted from 1",
        ),
        "name": (_TEXT, "NAME", "the table to take from an .RData or zip file"),
        "labels": (_SWITCH, None, "whether value labels of Stata, SPSS and R become factors (default: yes)"),
    },
}
