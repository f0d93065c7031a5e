"""The F test of smoothers under unequal variances."""

import itertools

import numpy as np
import pytest

import smoothinfer as si
from tests.inference.cases import DATA, FITTERS, sample
from tests.support import assert_close
from validation.studies.unequal_variances import rejections


def test_the_p_value_is_the_share_of_all_sign_changes():
    data = sample(11, seed=4)
    line, curve = si.lm("y ~ x", data, weights="w"), si.smooth_spline("y ~ x", data, weights="w", df=4)
    root = np.sqrt(data.w.to_numpy())
    null, other = (np.eye(11) - root[:, None] * np.asarray(fit.smoother_matrix()) / root for fit in (line, curve))
    room, added, resid = null.diagonal(), (null - other).diagonal(), null @ (root * data.y)
    signs = np.array(list(itertools.product([-1, 1], repeat=11)))
    e = np.vstack([resid, signs * resid / np.sqrt(room)]) @ null
    form = null - null @ other.T @ other @ null
    ratios = np.einsum("bi,ij,bj->b", e, form, e) / ((e / room) ** 2 @ added * form.trace() / added.sum())
    test = si.f_test(line, curve, variance="HC3", n_resamples=40_000, rng=1)
    assert_close([test.statistic, test.pvalue], [ratios[0], np.mean(ratios[1:] >= ratios[0])], atol=0.008)


def test_it_holds_its_level_where_the_default_does_not():
    found = rejections("lognormal x, SD x", "spline, 5 df", 60, 120)
    assert found["HC3"] <= 10 < 40 < found["default"]


@pytest.mark.parametrize(
    "fitter", [*FITTERS.values(), lambda *given, **options: si.smooth_spline("y ~ x", *given, **options)]
)
def test_every_smoother_finds_a_curve_in_any_order_of_the_rows(fitter):
    data = sample(decimals=6).assign(y=lambda d: d.y + 0.3 * np.sin(7 * d.x))
    first, second = (
        si.f_test(si.lm("y ~ x", rows, weights="w"), fitter(rows, weights="w"), variance="HC3", n_resamples=199, rng=1)
        for rows in (data, data[::-1])
    )
    assert first.pvalue == second.pvalue < 0.05


def test_robust_fits_and_options():
    line, curve = si.lm("y ~ x", DATA), si.loess("y ~ x", DATA)
    test = si.f_test(line, curve, variance="HC3", rng=1)
    assert si.f_test(curve, line.robust("HC3"), variance="HC3", rng=1) == test
    assert si.anova(line, curve, variance="HC3", rng=1).p_value.iloc[1] == test.pvalue
    for small, options, message in [
        (line.robust("HAC"), {"variance": "HC3"}, "robust covariance"),
        (line, {"variance": "HC1"}, "not offered"),
        (line, {"variance": "HC3", "method": "exact"}, "method= has no effect"),
    ]:
        with pytest.raises(si.OptionError, match=message):
            si.f_test(small, curve, **options)
