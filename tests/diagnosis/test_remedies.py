"""Every remedy runs as printed, and keeps what the fit was given, under every covariance."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN
from validation.studies.diagnosis import Draw

D = Draw(np.random.default_rng(5), 200)
FAULTS = {
    "curve": D.mean + D.x**2 + D.e,
    "fan": D.mean + D.e * np.exp(D.x),
    "clusters": D.mean + 2 * D.shared(D.site) + D.e,
    "series": D.mean + 2 * D.series(0.8),
    "product": D.mean + 2 * D.x * D.z + D.e,
    "log": np.exp(0.5 * (D.mean + D.e)),
    "outlier": D.mean + D.e + 30 * (D.t == 7),
    "binary": 1.0 * (D.x + D.e > 0),
}
COVARIANCES = {
    "classical": None,
    "HC3": {"kind": "HC3"},
    "cluster": {"kind": "cluster", "groups": "g"},
    "two ways": {"kind": "cluster", "groups": ["g", "b"], "fix": True},
    "CR2": {"kind": "CR2", "groups": "g"},
    "HAC": {"kind": "HAC", "order_by": "day", "kernel": "bartlett"},
}


@pytest.mark.filterwarnings("ignore::smoothinfer.SmoothinferWarning")
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_remedy(fault, covariance):
    data = D.table(FAULTS[fault], g=D.g, b=D.day % 40, arm=np.array(list("abc"))[D.arm], weight=1 + D.t % 2)
    fit = si.lm("y ~ x + z + w + arm", data, weights="weight", contrasts="sum", subset="x < 2.4")
    fit = fit.robust(**COVARIANCES[covariance]) if COVARIANCES[covariance] else fit
    values = si.report(fit, n_resamples=0).to_dict()
    assert UNFORESEEN not in str(values)
    for call in {finding["call"] for finding in values["findings"]} - {""}:
        remedy = eval(call, {"si": si, "fit": fit, "data": data})
        if ".plot(" not in call:
            assert {"arm1", "arm2"} <= set(remedy.params.index), call
            assert fit.nobs - 10 <= remedy.nobs <= fit.nobs, call
            assert "weight" in remedy._fit.call.options["weights"], call
            assert ".robust(" in call or remedy._fit.call.robust == fit._fit.call.robust, call
    plt.close("all")
