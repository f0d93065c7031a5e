import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from tests.support import assert_close, table

DATA = table("prestige").dropna()
FORMULA = "prestige ~ income + education + type"
SIZES = st.integers(-60, 60).map(lambda power: 10.0**power)


def unitless(data):
    fit = si.lm(FORMULA, data, weights="census")
    tests = [fit.fvalue, fit.rsquared, fit.ncv_test().statistic, fit.ncv_test("~ income").statistic]
    parts = [
        fit.tvalues,
        fit.robust("HC4").tvalues,
        fit.robust("cluster", groups="type", all_errors=True).tvalues,
        tests,
    ]
    parts += [fit.influence().sort_index(), fit.vif(), fit.curvature_test(), si.anova(fit, type=2)["statistic"]]
    return np.concatenate([np.ravel(part) for part in parts])


EXPECTED = unitless(DATA)


@given(st.permutations(range(len(DATA))))
def test_row_order(order):
    assert_close(unitless(DATA.iloc[order]), EXPECTED, atol=1e-12)


@given(SIZES, SIZES, SIZES)
def test_units_and_scale_of_weights(x, y, w):
    scaled = DATA.assign(income=DATA["income"] * x, prestige=DATA["prestige"] * y, census=DATA["census"] * w)
    assert_close(unitless(scaled), EXPECTED, atol=1e-12)


@given(st.sets(st.integers(0, len(DATA) - 1), max_size=15))
def test_zero_weight_is_the_same_as_absent(rows):
    zeroed = DATA.assign(census=np.where(np.isin(np.arange(len(DATA)), list(rows)), 0, DATA["census"]))
    assert_close(unitless(zeroed), unitless(zeroed[zeroed["census"] > 0]), atol=1e-12)


@given(st.lists(st.integers(1, 4), min_size=len(DATA), max_size=len(DATA)))
def test_whole_weights_give_the_coefficients_of_repeated_rows(counts):
    repeated = DATA.loc[DATA.index.repeat(counts)]
    pd.testing.assert_series_equal(si.lm(FORMULA, DATA, weights=counts).params, si.lm(FORMULA, repeated).params)
