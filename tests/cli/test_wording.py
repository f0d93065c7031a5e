"""The command speaks in flags and lines, and what it prints can be run."""

import json
import shlex

import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._core.change import Change, DroppedRows
from smoothinfer.cli import _parser
from smoothinfer.cli._command import Command
from smoothinfer.cli._messages import with_flags, with_lines
from smoothinfer.cli._plan import FitPlan
from tests.support import table

START = "grunfeld.csv 'inv ~ value + factor(firm > 5)' --resamples 0 --format json"
CURVE = "grunfeld.csv 'inv ~ log(value)' --resamples 0 --format json"


def to_gls(**options):
    return Change(model="gls", options=options)


@pytest.mark.parametrize(
    ("line", "change"),
    [
        (f"{START} --weights 1/value --robust HC1", Change("log(.) ~ . + capital")),
        (f"{START} --contrasts 'factor(firm > 5)=sum'", Change(". ~ . - factor(firm > 5)")),
        (f"{START} --drop 1 --subset 'year != 1940'", Change(dropped=DroppedRows([2, 6], [3, 7]))),
        (f"{START} --drop 1", Change(dropped=DroppedRows([1, 2], None))),
        (f"{START} --cluster firm", Change.method("robust", "HC3")),
        (f"{START} --robust HC3", Change().robust("cluster", groups=["firm", "year"], adjust=False)),
        (START, to_gls(correlation=si.cor_ar1("~ year | firm")).robust("cluster")),
        (START, to_gls(variance=si.var_ident("~ 1 | firm", value={"2": 3}, fixed=True))),
        (
            f"{START} --model gls --method ML",
            Change(options={"variance": [si.var_power("~ value"), si.var_exp("~ year")]}),
        ),
        (START, Change(". ~ . + (1 | firm)", "lmer")),
        (f"{CURVE} --model spline --criterion reml --knots 9", Change(options={"df": 5})),
        (f"{CURVE} --model loess --span 0.5", Change("inv ~ value", "lm", {"span": None, "weights": "1 / `value`"})),
    ],
)
def test_a_remedy_as_a_command_gives_the_fit_of_its_call(run, line, change):
    given = {k: v for k, v in vars(_parser().parse_args(["report", *shlex.split(line)])).items() if v is not None}
    command = Command(given)
    plan = FitPlan.of(command.formula, command.model_flags)
    fit = command._result(plan, table("grunfeld"))
    status, out, err = run(command._remedy(plan, fit, change).removeprefix("smoothinfer report "))
    assert status == 0, err
    assert json.loads(out)["summary"] == str(eval(change.text, {"si": si, "fit": fit}).summary())
    assert json.loads(out)["summary"] == str(change.apply(fit).summary())


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass skip=[4, 6] or header=False.", 'Pass --skip "[4,6]" or --no-header.'),
        ("Try sep='\\t', or name them in na=.", "Try --sep '\\t', or name them in --na."),
        ("Pass na=['-', 'n a'].", 'Pass --na=- --na "n a".'),
        ('Call fit.robust("CR2", groups="my firm").', 'Use --robust CR2 --groups "my firm".'),
        ("Use si.loess, or si.var_exp('~ x').", "Use --model loess, or var_exp('~ x')."),
        ("ns(x, skip=2) and the column 'skip=2' have variance='gsj'.", None),
        ("skip is infinite.", None),
    ],
)
def test_keywords_become_flags_and_the_users_text_stays(message, expected):
    assert with_flags(message, {name: name for name in ("skip", "header", "sep", "na")}) == (expected or message)


def test_rows_get_their_lines_once():
    lines = pd.Series([3, 4, 9], [0, 1, 2], name="line")
    message = with_lines("See row 2, rows 0, 1 and 5 more, and row 7.", lines)
    assert message == "See row 2 (line 9), rows 0, 1 and 5 more (lines 3, 4 and 5 more), and row 7."
    assert with_lines(message, lines) == message
