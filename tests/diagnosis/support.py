"""Read a report as a program would."""

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN


def contents(fit, **options):
    values = si.report(fit, **{"n_resamples": 0} | options).to_dict()
    assert UNFORESEEN not in str(values)
    return values


def found(fit, **options):
    """Give the first finding of each check that has any."""
    return {one["check"]: one for one in contents(fit, **options)["findings"][::-1] if one["status"] == "found"}


def run(call, fit):
    return eval(call, {"si": si, "fit": fit})
