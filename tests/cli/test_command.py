"""The command, run in this process except where its start matters."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import smoothinfer as si
from tests.support import VALIDATION, assert_close, table


def test_help_shows_examples_and_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "smoothinfer", "report", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True, cwd=VALIDATION.parent)
    assert 'smoothinfer report wage.csv "wage ~ age"' in done.stdout
    assert "smoothinfer.cli" in done.stderr
    assert not re.search("numpy|pandas|scipy|statsmodels|matplotlib|jinja2", done.stderr)


def test_the_wage_report_has_every_part(run):
    status, out, err = run("wage.csv 'wage ~ age' --seed 1 --resamples 99")
    assert (status, err) == (0, "")
    for part in ("Coefficients:", "HC3 SE", "Bootstrap", "Score tests", "effective df", "Line against spline", "GSJ"):
        assert part in out


def test_json_gives_the_published_weighted_fit(run):
    status, out, _ = run("strong.csv 'y ~ x' --weights 1/SD^2 --seed 1 --format json")
    values = json.loads(out)
    coefficients = pd.DataFrame(values["coefficients"])
    assert (status, values["schema_version"], values["nobs"]) == (0, 1, 10)
    assert list(coefficients) == ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    assert_close(coefficients[["estimate", "std_error"]], [[148.4732, 8.0786], [530.8354, 47.55]], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        ("--model spline --df 4", lambda f, d: si.smooth_spline(f, d, df=4)),
        ("--model loess --span 0.9 --degree 1", lambda f, d: si.loess(f, d, span=0.9, degree=1)),
        ("--model kernel --bandwidth 2", lambda f, d: si.kernel_smooth(f, d, bandwidth=2)),
        ("--model knn --k 40", lambda f, d: si.knn_smooth(f, d, k=40)),
        ("--robust HC1 --subset 'Days > 1'", lambda f, d: si.lm(f, d, subset="Days > 1").robust("HC1")),
        ("--cluster Subject", lambda f, d: si.lm(f, d).robust("CR2", groups="Subject")),
        ("--cluster Subject --no-adjust", lambda f, d: si.lm(f, d).robust("cluster", groups="Subject", adjust=False)),
        ("--cluster Subject --cluster Days", lambda f, d: si.lm(f, d).robust("cluster", groups=["Subject", "Days"])),
        ("--model rlm --cluster Subject", lambda f, d: si.rlm(f, d).robust("cluster", groups="Subject")),
        (
            "--correlation 'cor_ar1(~ Days | Subject, value=-0.1, fixed=TRUE)' --variance 'var_exp(\"~ Days\")'",
            lambda f, d: si.gls(
                f, d, correlation=si.cor_ar1("~ Days | Subject", value=-0.1, fixed=True), variance=si.var_exp("~ Days")
            ),
        ),
        (
            "--model spline --spar 0.4 --knots 6",
            lambda f, d: si.smooth_spline(f, d, spar=0.4, knots=6),
        ),
        ("--model spline --criterion reml", lambda f, d: si.smooth_spline(f, d, criterion="reml")),
        (
            "--model loess --surface direct --family symmetric --iterations 2",
            lambda f, d: si.loess(f, d, surface="direct", family="symmetric", iterations=2),
        ),
        (
            "--model kernel --kernel tricube --bandwidth 3 --no-binned",
            lambda f, d: si.kernel_smooth(f, d, kernel="tricube", bandwidth=3, binned=False),
        ),
        (
            "--model differences --method 1,-2,1 --ties sequential",
            lambda f, d: si.diff_variance(f, d, method=[1, -2, 1], ties="sequential"),
        ),
        ("--offset 2*Days --drop 0,5", lambda f, d: si.lm(f, d.drop(index=[0, 5]), offset="2*Days")),
        ("--robust HAC --lags 2 --prewhite", lambda f, d: si.lm(f, d).robust("HAC", lags=2, prewhite=True)),
        (
            "--groups Subject --groups Days --df 9 --no-adjust",
            lambda f, d: si.lm(f, d).robust("cluster", groups=["Subject", "Days"], df=9, adjust=False),
        ),
        *(
            (
                f'--variance "var_ident({arguments}, fixed=True)"',
                lambda f, d: si.gls(
                    f, d, variance=si.var_ident("~ 1 | factor(Days %/% 5)", value={"1": 2}, fixed=True)
                ),
            )
            for arguments in ("~ 1 | factor(Days %/% 5), value=c('1'=2)", "'~ 1 | factor(Days %/% 5)', value={'1': 2}")
        ),
        ("--method ML", lambda f, d: si.lmer(f, d, method="ML")),
        ("--family Gamma --link log --n-agq 3", lambda f, d: si.glmer(f, d, family="Gamma", link="log", n_agq=3)),
    ],
)
def test_the_flags_reach_each_model(run, flags, fit):
    formula = "Reaction ~ Days" + " + (Days | Subject)" * ("ML" in flags or "agq" in flags)
    _, out, _ = run(f"sleepstudy.csv '{formula}' {flags} --resamples 0 --format json")
    assert json.loads(out)["summary"] == str(fit(formula, table("sleepstudy")).summary())


@pytest.mark.parametrize(
    ("flags", "contrasts"),
    [
        ("sum", "sum"),
        (
            "wool=sum --contrasts 'tension=[[1,0],[0,1],[-1,-2]]'",
            {"wool": "sum", "tension": [[1, 0], [0, 1], [-1, -2]]},
        ),
    ],
)
def test_contrasts(run, flags, contrasts):
    _, out, _ = run(f"warpbreaks.csv 'breaks ~ wool + tension' --contrasts {flags} --resamples 0 --format json")
    fit = si.lm("breaks ~ wool + tension", table("warpbreaks"), contrasts=contrasts)
    assert json.loads(out)["summary"] == str(fit.summary())


def test_a_bootstrap_gives_the_seed_that_repeats_it(run):
    line = "grunfeld.csv 'inv ~ value' --bootstrap wild --cluster firm --multipliers webb --resamples 99 --format json"
    _, out, err = run(line)
    seed = int(re.search(r"--seed (\d+)", err)[1])
    fit = si.lm("inv ~ value", table("grunfeld"))
    expected = fit.bootstrap("wild", groups="firm", multipliers="webb", n_resamples=99, rng=seed)
    assert json.loads(out)["summary"] == str(expected.summary())


def test_standard_input_goes_to_the_format_of_the_output_file(run, tmp_path):
    text = table("cars").to_csv(sep=";", index=False).encode("utf-16")
    assert run(f"- 'dist ~ speed' --resamples 0 --output '{tmp_path}/out.json'", text) == (0, "", "")
    assert json.loads((tmp_path / "out.json").read_text())["nobs"] == 50


def test_advice_is_given_as_a_flag_that_works(run):
    text = b"x,y\n1,2\n2,3\n3,oops\n4,4\n5,7\n6,6\n"
    status, _, err = run("- 'y ~ x'", text)
    assert status == 2
    assert "--na oops" in err
    assert run("- 'y ~ x' --na oops --resamples 0", text)[0] == 0


def test_the_data_file_is_never_overwritten(run, tmp_path):
    (data := tmp_path / "d.txt").write_text(text := "x y\n1 2\n2 3\n3 7\n")
    assert run(f"'{data}' 'y ~ x' --output '{data}'")[0] == 2
    assert data.read_text() == text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere.csv 'y ~ x'", "nowhere.csv"),
        ("- 'y ~ x'", "empty"),
        ("cars.csv", "FORMULA"),
        ("cars.csv 'dist ~ sped'", "Did you mean 'speed'"),
        ("cars.csv 'dist ~ ns(speed, df=0'", "ns(speed, df=0"),
        ("cars.csv 'dist ~ print(speed)'", "print"),
        ("cars.csv 'dist ~ speed' --weights 'speed - 9'", "negative"),
        ("cars.csv 'dist ~ speed' --colour", "--colour"),
        ("cars.csv 'dist ~ speed' --format pdf", "invalid choice"),
        ("cars.csv 'dist ~ speed' --seed -1", "--seed must be"),
        ("cars.csv 'dist ~ speed' --alpha 2", "--alpha must be"),
        ("cars.csv 'dist ~ speed' --span 0.5", "--model loess"),
        ("cars.csv 'dist ~ speed' --robust HC3 --cluster speed", "Give one"),
        ("cars.csv 'dist ~ speed' --correlation 'ar1()'", "cor_ar1"),
        ("cars.csv 'dist ~ speed' --correlation 'cor_ar1(lag=1)'", "lag"),
        ("cars.csv 'dist ~ speed' --variance 'var_exp(speed)'", "starts with '~'"),
        ("cars.csv 'dist ~ speed' --skip two", "count"),
        ("cars.csv 'dist ~ speed' --output nowhere/a.txt", "no folder"),
        ("cars.csv 'dist ~ speed' --lags 2", "or add --robust"),
        ("cars.csv 'dist ~ speed' --robust HC1 --lags 2", "--lags has no effect"),
        ("cars.csv 'dist ~ speed' --robust HC9", "--robust HC9 is not offered"),
        ("cars.csv 'dist ~ speed' --robust cluster", "--groups"),
        ("cars.csv 'dist ~ speed' --bootstrap wilder --seed 1", "--bootstrap wilder is not offered"),
        ("cars.csv 'dist ~ speed' --model knn --cluster speed", "--cluster has no effect on --model knn"),
        ("cars.csv 'dist ~ speed' --model knn --k few", "--k must be"),
        ("cars.csv 'dist ~ speed' --model spline --df 1", "--df 2"),
        ("cars.csv 'dist ~ speed' --model differences --df-rule all", "--df-rule all is not offered"),
        ("cars.csv 'dist ~ speed' --drop 50", "'50'"),
        ("cars.csv 'dist ~ speed' --variance 'var_exp(~ speed, value=c(a=1, 2))'", "a name of its own"),
        ("cars.csv 'dist ~ speed' --variance 'var_exp(~ speed, value={'", "as R does"),
        ("cars.csv 'dist ~ speed' --weights 'speed - 7'", "rows 0, 1 (lines 2, 3)"),
        ("iris.csv 'Species ~ Sepal.Length'", "numeric"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("smoothinfer: error: ")
    assert message in err
    assert len(err.splitlines()) <= 4
