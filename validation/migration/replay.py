"""Turn a recorded call of R's into ours, as "Coming from R" says to, and make the fit.

The formula, the weights, the subset and the offset are passed on as they were typed.
"""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si

Record = dict[str, Any]

# These say what R's object keeps, how its search runs, or what it does with the missing values that we always drop.
_IDLE = {"x", "y", "model", "qr", "projections", "keep.data", "singular.ok", "na.action", "verbose", "trace"}
_IDLE |= {"start", "etastart", "mustart", "init.theta", "maxit", "epsilon", "control.spar", "statistics", "optimizer"}
_RENAMED = {"lambda": "lam", "nknots": "knots", "nAGQ": "n_agq"}
_STRUCTURES = {"corAR1": "cor_ar1", "corCAR1": "cor_car1", "corARMA": "cor_arma"}
_FAMILIES = {"constant": "gaussian", "mu": "quasipoisson", "mu(1-mu)": "quasibinomial", "mu^2": "Gamma"}


def _value(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "matrix" in stored:
        values = np.array([[np.nan if cell == "NA" else float(cell) for cell in row] for row in stored["matrix"]])
        return pd.DataFrame(values, columns=stored["columns"]) if stored["columns"] else values
    return stored["values"][0] if len(stored["values"]) == 1 else stored["values"]


def _structure(stored: Record) -> Any:
    name = _STRUCTURES.get(stored["name"]) or re.sub("(?<=[a-z])([A-Z])", r"_\1", stored["name"]).lower()
    options, held = dict(stored["options"] or {}), stored["held"]
    if name in ("cor_ar1", "cor_car1"):
        options = {}
    if held:
        is_by_name = name.startswith("var") and "|" in stored["form"]
        values = list(held.values()) if isinstance(held, dict) else held
        options |= {"value": held if is_by_name else values, "fixed": True}
    return getattr(si, name)(stored["form"], **options)


def _nlme_options(record: Record) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if record.get("random"):
        options["random"] = record["random"]
    if record.get("correlation"):
        options["correlation"] = _structure(record["correlation"][0])
    variances = record.get("variance") or []
    if known := [one["form"].lstrip("~ ") for one in variances if one["name"] == "varFixed"]:
        options["weights"] = f"1 / ({') / ('.join(known)})"
    if estimated := [_structure(one) for one in variances if one["name"] != "varFixed"]:
        options["variance"] = estimated
    return options


def _family_options(family: Record) -> dict[str, Any]:
    options = {"family": family["name"].partition("(")[0], "link": family["link"]}
    if theta := re.fullmatch(r"Negative Binomial\((.*)\)", family["name"]):
        options |= {"family": "negative.binomial"} | ({} if family["is_estimated"] else {"theta": float(theta[1])})
    if family["name"] == "quasi" and family["variance"] in _FAMILIES:
        options["family"] = _FAMILIES[family["variance"]]
    return options


def _contrasts(record: Record) -> Any:
    chosen = {name: _value(coding) for name, coding in (record.get("contrasts") or {}).items()}
    default = record["defaults"][0]
    return chosen or (None if default == "contr.treatment" else default)


def options_of(record: Record) -> dict[str, Any]:
    options = dict(record.get("typed") or {}) | _nlme_options(record)
    given = {name: _value(value) for name, value in (record.get("options") or {}).items() if name not in _IDLE}
    control = {name: _value(value) for name, value in (record.get("control") or {}).items()}
    given |= {name: control[name] for name in ("surface", "iterations", "sigma") if control.get(name)}
    if record["kind"] == "loess" and given.get("family", "gaussian") == "gaussian":
        given.pop("iterations", None)
    if given.pop("REML", True) is False:
        given["method"] = "ML"
    if given.pop("cv", False) is True:
        given["criterion"] = "plain-loocv"
    elif record["kind"] == "smooth.spline" and not given.keys() & {"df", "spar", "lambda"}:
        given["criterion"] = "plain-gcv"
    if given.pop("all.knots", False) is True:
        given["knots"] = "all"
    if given.get("method") in ("GCV.Cp", "qr", "glm.fit"):
        del given["method"]
    options |= {_RENAMED.get(name, name): value for name, value in given.items()}
    if "family" in record:
        options |= _family_options(record["family"])
    if record["kind"] == "glmer":
        options["information"] = "expected"
    if record.get("knots"):
        options["knots"] = {name: _value(value) for name, value in record["knots"].items()}
    if record["kind"] not in ("loess", "smooth.spline") and (contrasts := _contrasts(record)):
        options["contrasts"] = contrasts
    return options


def recorded(stem: Path) -> Record:
    return json.loads(Path(f"{stem}.json").read_bytes())["cases"]


def replay(stem: Path, **changes: Any) -> Any:
    """Make the fit where the script's variables and earlier fits are in scope, as they would be in a ported script."""
    record = recorded(stem)
    variables = {name: _value(value) for name, value in (record.get("variables") or {}).items()}
    variables |= {name: si.read_table(f"{stem}-{i}.rds") for i, name in enumerate(record.get("frames", []), 1)}
    variables |= {name: replay(stem.with_name(other)) for name, other in (record.get("fits") or {}).items()}
    path = Path(f"{stem}.rds")
    table = si.read_table(path) if path.exists() else pd.DataFrame(index=range(record.get("rows", 0)))
    for value in variables.values():  # R matches rows by position, and we by their labels
        if hasattr(value, "fittedvalues") and len(value.fittedvalues) == len(table):
            table.index = value.fittedvalues.index
    for value in variables.values():
        if isinstance(value, pd.DataFrame) and len(value) == len(table):
            value.index = table.index
    options = {name: value for name, value in (options_of(record) | changes).items() if value is not None}
    call = partial(getattr(si, record["kind"].replace(".", "_")), record["formula"], table, **options)
    return eval("_call()", variables | {"_call": call})
