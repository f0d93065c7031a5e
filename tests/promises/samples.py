"""Store a pickle of every kind, with the figures and text that it gave when it was made.

Run this with the oldest libraries that we declare, so that all of them can open it:

    python -m tests.promises.samples NAME
"""

import pickle
import sys
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.promises.catalogue import BUILDERS, COMPLETE, DATA, built, figures
from tests.support import VALIDATION

SAMPLES = sorted(Path(__file__).parent.glob("format_*.pickle"))


def _variants():
    """Give the results whose stored states differ from all those of the catalogue."""
    weights, chosen = COMPLETE["w"].to_numpy(), (DATA["z"] > 2).to_numpy()
    clustered = smf.ols("y ~ x", COMPLETE).fit(cov_type="cluster", cov_kwds={"groups": COMPLETE["g"]})
    return {
        "from R": si.from_r(VALIDATION / "reference" / "cars_lm.rds"),
        "given covariance": si.extend(clustered),
        "two ways": si.lm("y ~ 1", DATA).robust("cluster", groups=["g", "t"], df=5),
        "arrays": si.lm("y ~ x + arm", COMPLETE, weights=weights, contrasts="sum"),
        "arrays on some rows": si.lm("y ~ x + z", DATA, weights=DATA["w"].to_numpy(), subset=chosen),
        "robust gls": si.gls("y ~ x", DATA, correlation=si.cor_arma("~ t | g", q=1), method="ML").robust("CR3"),
        "random slopes": si.lmer("y ~ 1 + (0 + x | g)", DATA, method="ML"),
        "chosen kernel": si.kernel_smooth("y ~ x", DATA, degree=0),
        "counts": si.glm("cbind(t, 5 - t) ~ x", DATA, family="binomial").robust("cluster", groups="g", df=7),
        "theta": si.glm("I(t^2) ~ z", DATA, family="negative.binomial"),
        "Poisson gam": si.gam("I(t^2) ~ s(x, k=5) + arm + offset(z / 9)", DATA, family="poisson", sp=[2]),
        "gam with theta": si.gam("I(t^2) ~ s(z, k=4)", DATA, family="negative.binomial", method="REML"),
        "binomial gam": si.gam("cbind(t, 5 - t) ~ s(x, k=4)", DATA, family="binomial", method="ML", gamma=1.2),
        "quasi CR2": si.glm("t ~ x + z", DATA, family="quasipoisson").robust("CR2", groups="g"),
        "fixed scale": si.lm("y ~ x", DATA).get_robustcov_results("fixed scale", scale=2),
        "cluster bootstrap": si.lm("y ~ x", DATA).bootstrap("cluster", groups="g", n_resamples=399, rng=1),
        "sgw": si.diff_variance("y ~ x", DATA, method="sgw", ties="pool"),
    }


def _others():
    line = si.lm("y ~ x", DATA)
    others = [line.ncv_test(), line.box_cox(), line.spread_level(), line.summary(), si.cor_ar1("~ t | g")]
    others += [line.confidence_region(), built("spline").confidence_region(), built("extend GLS").box_cox()]
    others += [built("glm").emmeans("~ arm", at={"x": [2, 3]}, type="response"), line.step("~ . + z + arm")]
    others += [built("gam").emmeans("~ arm"), built("lmer").emmeans("~ arm")]
    others += [si.lm("y ~ poly(x, 2) + arm", dd.from_pandas(DATA, npartitions=2), weights="w").robust("HC3")]
    return [*others, si.diff_moments(np.arange(9), np.zeros(9)), si.RRandom(1)]


if __name__ == "__main__":
    results = {name: built(name) for name in BUILDERS} | _variants()
    sample = {
        "results": {name: (result, figures(result)) for name, result in results.items()},
        "others": [(other, repr(other)) for other in _others()],
    }
    with Path(__file__).with_name(f"format_{sys.argv[1]}.pickle").open("xb") as file:  # a sample is never replaced
        pickle.dump(sample, file)
