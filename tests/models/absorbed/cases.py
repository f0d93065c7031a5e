"""The drawn panel of validation/r/fixest.R, and its models."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import smoothinfer as si
from tests.support import reference

MODELS = reference("fixest")["models"]
PANEL = pd.DataFrame(reference("fixest")["data"])
PANEL["z"] = [np.nan if value == "NA" else value for value in PANEL["z"]]
COMPLETE = PANEL.dropna().query("firm < 39")


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        return function(*arguments, **options)


@cache
def fitted(name):
    case = MODELS[name]
    options = {option: case[option] for option in ("weights", "offset", "family", "link") if option in case}
    options |= {"panel": "~ firm + year", "exact_df": "irregular" not in case}
    return quietly(si.feglm if "family" in case else si.feols, case["formula"], PANEL, **options)
