"""A factor with many levels keeps its design sparse, and separation among them needs only a small programme."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import smoothinfer as si
from smoothinfer._families import bases
from smoothinfer._families.bases import SparseQR
from smoothinfer._inference.profiles import column_limits
from smoothinfer._results import fit_of

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.errors.SmoothinferWarning")


def table(rows=1200, levels=60, slope=1.0, seed=0, pure=()):
    rng = np.random.default_rng(seed)
    codes, x = np.arange(rows) % levels, rng.normal(size=rows)
    eta = slope * x + 0.3 * rng.normal(size=levels)[codes]
    data = pd.DataFrame({"x": x, "f": [f"f{code:02d}" for code in codes], "w": rng.integers(0, 9, rows)})
    data["y"], data["count"] = (
        rng.binomial(1, special.expit(eta)),
        rng.negative_binomial(3, 3 / (4 + np.exp(x / 2)), rows),
    )
    data.loc[np.isin(codes, pure), ["y", "count"]] = 0
    return data


@pytest.mark.parametrize(
    ("formula", "options", "pure"),
    [
        ("y ~ x + f", {"family": "binomial"}, ()),
        ("y ~ x + f", {"family": "binomial"}, (3, 7)),
        ("y ~ I(1e8 * x) + f", {"family": "binomial", "link": "probit", "weights": "w"}, (0, 7)),
        ("count ~ x + f + I(f == 'f01') + offset(x / 3)", {"family": "poisson"}, (5,)),
        ("count ~ x + f", {"family": "negative.binomial", "weights": "w"}, ()),
    ],
)
def test_the_sparse_design_gives_what_the_dense_one_does(formula, options, pure, monkeypatch):
    def figures(is_sparse):
        fit = si.glm(formula, table(pure=pure), **options)
        assert isinstance(fit_of(fit).plain.qr, SparseQR) == is_sparse
        has_error = fit.bse.notna()
        limits = column_limits(fit_of(fit).deviance, [1, 4], 0.05).ravel()
        found = [fit.params[has_error], fit.bse, [fit.deviance], fit.augment()[".hat"], limits, fit.drop1()["deviance"]]
        return np.concatenate(found), (fit.separation, fit_of(fit).notes)

    values, words = figures(True)
    monkeypatch.setattr(bases, "_SPARSE_CELLS", np.inf)
    dense_values, dense_words = figures(False)
    np.testing.assert_allclose(values, dense_values, rtol=1e-7, atol=1e-9)
    assert words == dense_words
    assert words[0] == (["f"] if pure else [])


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([1, 4, 30]), st.sampled_from(["logit", "probit", "cauchit"]))
def test_the_rows_that_scoring_sets_aside_are_those_of_the_whole_programme(seed, slope, link):
    data = table(40, 8, slope, seed)
    part = fit_of(si.glm("y ~ x + f", data, family="binomial", link=link)).deviance
    signed = part.working.design.matrix() * (2 * part.y - 1)[:, None]
    rows, width = signed.shape
    # Each row's move, up to 1. The sum is largest when every row that can move does.
    cost, bounds = np.repeat([0, -1], [width, rows]), [(None, None)] * width + [(0, 1)] * rows
    best = optimize.linprog(cost, np.hstack([-signed, np.eye(rows)]), np.zeros(rows), bounds=bounds)
    assert part.separated.tolist() == np.flatnonzero(best.x[width:] > 0.5).tolist()


def least_deviance(signed, column, value):
    """Minimise the logistic deviance by a trust region, with one coefficient held and no mean clipped."""
    x, offset = np.delete(signed, column, axis=1), signed[:, column] * value

    def hessian(at):
        return 2 * x.T * stats.logistic.pdf(x @ at + offset) @ x + 1e-13 * np.eye(len(at))

    return optimize.minimize(
        lambda at: -2 * special.log_expit(x @ at + offset).sum(),
        np.zeros(x.shape[1]),
        jac=lambda at: -2 * special.expit(-x @ at - offset) @ x,
        hess=hessian,
        method="trust-exact",
        options={"gtol": 1e-9},
    ).fun


def test_limits_and_tests_hold_when_the_baseline_is_separated_and_the_rest_nearly_so():
    data = table(300, 10, slope=25, seed=2, pure=(0, 4))
    fit = si.glm("y ~ x + f", data, family="binomial")
    assert len(fit_of(fit).deviance.separated) == 60
    signed = fit_of(fit).working.design.matrix() * (2 * data["y"].to_numpy() - 1)[:, None]
    least, tidy = least_deviance(np.column_stack([signed, 0 * signed[:, 0]]), -1, 0), fit.tidy()
    for column, row in tidy.drop(index=1).iterrows():
        finite = [limit for limit in (row.conf_low, row.conf_high) if not np.isinf(limit)]
        assert len(finite) == (row.term != "ff04")
        for limit in finite:
            assert least_deviance(signed, column, limit) - least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)
        assert stats.chi2.isf(row.p_value, 1) == pytest.approx(least_deviance(signed, column, 0) - least, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_limits_hold_when_scoring_has_stopped_far_beyond_them(seed):
    data = table(24, 3, slope=4, seed=seed, pure=(seed % 2,))
    fit = si.glm("y ~ x * f", data, family="binomial")
    signed = fit_of(fit).working.design.matrix() * (2 * data["y"].to_numpy() - 1)[:, None]
    limits = fit.conf_int(method="profile").to_numpy()
    held = [least_deviance(signed, column, limits[column, end]) for column, end in np.argwhere(~np.isinf(limits))]
    assert held
    np.testing.assert_allclose(np.array(held) - fit.deviance, stats.chi2.ppf(0.95, 1), atol=1e-4)


def test_a_slope_for_each_level_is_not_blamed_for_a_level_of_zeros():
    assert si.glm("count ~ x * f", table(60, 2, pure=(1,)), family="poisson").separation == ["f"]


def test_no_programme_has_more_columns_than_there_are_separated_levels(monkeypatch):
    solve, widths = optimize.linprog, []
    monkeypatch.setattr(optimize, "linprog", lambda cost, *a, **k: widths.append(len(cost)) or solve(cost, *a, **k))
    limits = si.glm("y ~ x + f", table(pure=(3, 7)), family="binomial").conf_int()
    assert limits.index[np.isinf(limits[0])].tolist() == ["ff03", "ff07"]
    assert 0 < max(widths) <= 2
