"""What rests on a guess is a question, and the user's word settles the roles of columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoothinfer as si
from tests.diagnosis.support import contents, found, run
from tests.support import assert_close, table
from validation.studies.diagnosis import Draw

D = Draw(np.random.default_rng(7), 300)


def questions(fit, **options):
    return {one["check"]: one for one in contents(fit, **options)["questions"]}


def test_births_sorted_by_weight_are_no_series():
    fit = si.lm("bwt ~ smoke + lwt + factor(race)", table("birthwt"))
    assert si.mend(fit).steps.empty
    assert "sorted by the response" in questions(fit)["order"]["evidence"]
    assert "order" not in questions(fit, time=False)


def test_a_mediator_is_a_question_with_both_estimates():
    treated = D.t % 2
    employed = np.where(D.u < 0.2 + 0.6 * treated, "yes", "no")
    fit = si.lm("y ~ treated", D.table(3 * (employed == "yes") + D.e, treated=treated, employed=employed))
    question = questions(fit)["covariate"]
    adjusted = run(question["call"], fit)
    assert "employed" in adjusted.formula
    assert "employed" not in si.mend(fit).formula
    assert all(f"{one.params['treated']:.3g}" in question["evidence"] for one in (fit, adjusted))


def test_a_measurement_whose_values_repeat_is_no_group():
    grams = 25 * np.round(160 + 20 * D.w)
    fit = si.lm("y ~ x", D.table(D.x + grams / 300 + D.e, grams=grams).drop(columns="w"))
    assert "dependence" not in found(fit)
    assert "grams" in questions(fit)["covariate"]["headline"]


def test_outliers_that_hide_each_other_in_twenty_rows_are_a_question():
    """Rousseeuw and Leroy (1987) planted them in rows 4, 6, 8 and 19, counting from 1."""
    assert "rows 3, 5, 7, 18" in questions(si.lm("y ~ .", table("wood")))["outliers"]["headline"]


def test_an_exposure_is_a_question():
    data = D.table(D.rng.poisson(5 * D.skewed * np.exp(D.x / 3)), area=D.skewed)
    fit = si.glm("y ~ x", data, family="poisson")
    assert "offset(log(area))" in run(questions(fit)["exposure"]["call"], fit).formula


def test_a_table_of_frequencies_gets_the_findings_of_its_rows():
    data = pd.DataFrame([(x, y) for x in range(4) for y in range(9)], columns=["x", "y"])
    data["n"] = np.round(300 * stats.poisson.pmf(data.y, np.exp(0.3 * data.x - 0.2))).astype(int)
    fit = si.glm("y ~ x", data[data.n > 0], family="poisson", weights="n")
    assert not found(fit)
    assert "frequency" in questions(fit)["weights"]["headline"]


def test_a_linear_fits_frequencies_are_written_out():
    data = D.table(D.x + D.e, n=1 + D.t % 20)
    fit = si.lm("y ~ x", data, weights="n")
    call = next(one["call"] for one in contents(fit)["questions"] if "frequency" in one["headline"])
    assert run(call, fit).nobs == data.n.sum()
    assert_close(run(call, fit).params, fit.params)


def test_the_user_can_name_groups_or_deny_them():
    few = D.t % 6
    fit = si.lm("y ~ x", D.table(D.x + 2 * D.shared(few) + D.shared(D.g) + D.e, few=few + 0.5, g=D.g))
    assert "(1 | few)" in si.mend(fit, groups="few").formula
    assert "(1 | g)" in si.mend(fit).formula
    assert "|" not in si.mend(fit, groups=False).formula


def test_the_user_can_name_an_uneven_time():
    when = np.cumsum(D.rng.exponential(size=300))
    fit = si.lm("y ~ x", D.table(D.x + D.series(0.8), when=when).sample(frac=1, random_state=1))
    assert "dependence" not in found(fit)
    assert "along when" in found(fit, time="when")["dependence"]["headline"]


def test_ids_that_are_numbered_within_centres_are_joined_to_them():
    data = D.table(D.x + 2 * D.shared(D.g) + D.e, centre=D.g // 20, patient=D.g % 20)
    assert "60 groups" in found(si.lm("y ~ x + factor(centre)", data))["dependence"]["headline"]


@pytest.mark.parametrize("function", [si.report, si.mend])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"focus": "valeu"}, "focus names 'valeu'.*'value'"),
        ({"groups": "frim"}, "groups names 'frim'.*'firm'"),
        ({"groups": "firm/yaer"}, "'yaer'.*'year'"),
        ({"time": "Year"}, "time names 'Year'.*'year'"),
        ({"focus": "year"}, "the model does not use"),
        ({"time": "inv"}, "the response"),
        ({"time": 3}, "name of a column"),
    ],
)
def test_a_role_for_a_wrong_column_is_refused(function, options, message):
    with pytest.raises(si.OptionError, match=message):
        function(si.lm("inv ~ value", table("grunfeld")), **options)
