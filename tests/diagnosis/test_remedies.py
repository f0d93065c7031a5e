"""Every remedy runs as printed, and keeps what the fit was given, under every covariance."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._diagnosis.attempts import UNFORESEEN
from tests.support import table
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
        remedy = eval(call, {"si": si, "fit": fit})
        if ".plot(" not in call:
            assert {"arm1", "arm2"} <= set(remedy.params.index), call
            assert fit.nobs - 10 <= remedy.nobs <= fit.nobs, call
            assert "weight" in remedy._fit.call.options["weights"], call
            assert ".robust(" in call or remedy._fit.call.robust == fit._fit.call.robust, call
    plt.close("all")


def first_remedy(fit):
    call = si.report(fit, n_resamples=0).to_dict()["findings"][0]["call"]
    return call, eval(call, {"si": si, "fit": fit})


def test_groups_with_their_own_trends_get_a_random_slope():
    g, visit, rng = D.t // 10, D.t % 10, np.random.default_rng(2)
    data = D.table(3 * rng.normal(size=20)[g] + rng.normal(size=20)[g] * (visit - 4) / 2 + D.e, g=g, visit=visit)
    call, remedy = first_remedy(si.lmer("y ~ visit + (1 | g)", data))
    assert call == 'fit.update("y ~ visit + (1 + visit | g)")'
    assert remedy.cov_re.shape == (2, 2)


def test_the_mares_follicles_are_serially_correlated():
    """Pinheiro and Bates (2000, section 5.3.4). They are counts too, but none is zero."""
    mares = table("ovary")
    remedy = si.mend(si.lmer("follicles ~ sin(2 * pi * Time) + (1 | Mare)", mares))
    assert "cor_car1" in remedy.steps["call"].iloc[-1]
    assert remedy.aic < si.lmer("follicles ~ sin(2 * pi * Time) + (1 | Mare)", mares).aic - 50


@pytest.mark.parametrize("random", ["(1 | g)", "(z || g)"])
@pytest.mark.parametrize(
    ("errors", "structure"), [(D.series(0.8, 10), "correlation=si.cor_ar1"), (D.e * np.exp(D.x), "variance=si.var_exp")]
)
def test_a_mixed_fit_gets_a_structure_and_keeps_the_rest(errors, structure, random):
    g, rng = D.t // 10, np.random.default_rng(1)
    y = D.mean - 10 + 3 * rng.normal(size=20)[g] + ("z" in random) * rng.normal(size=20)[g] * D.z + errors
    data = D.table(y, g=g, visit=D.t % 10, weight=1 + g % 2 / 10, known=D.w)
    fit = si.lmer(f"y ~ x + z + offset(known) + {random}", data, weights="weight", method="ML", subset="g > 0")
    call, remedy = first_remedy(fit)
    assert structure in call
    plain = remedy.update(correlation=None, variance=None)
    assert (plain.nobs, plain.llf) == pytest.approx((fit.nobs, fit.llf))
    assert remedy.aic < fit.aic - 20
