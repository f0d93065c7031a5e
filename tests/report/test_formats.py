"""Model tables, and the formats of tables and reports. Names stay text in all of them."""

import csv
import io
import json
import re
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from smoothinfer._display.documents.page import result_html
from tests.support import assert_close, table

PRESTIGE = table("prestige")
SMALL, LARGE = si.lm("prestige ~ income", PRESTIGE), si.lm("prestige ~ income + type", PRESTIGE)
PEER = smf.ols("prestige ~ income", PRESTIGE).fit()

LEVELS = ["a", "<script>x</script>", "b|c *d* [e](f)", r"\input{g} 5% $h$ & i_j", "k\x1b[31m\nl```"]
ODD = si.lm("y ~ g", {"g": pd.Categorical(LEVELS * 4, LEVELS), "y": np.sin(np.arange(20.0))})


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def row(text, label):
    lines = text.splitlines()
    place = next(i for i, line in enumerate(lines) if line.startswith(label))
    return lines[place].split()[1:], lines[place + 1].split()


def test_each_model_has_its_own_covariance():
    models = si.table({"plain": SMALL, "HC3": SMALL.robust(), "types": LARGE})
    frame = models.to_frame()
    assert_close(frame.loc["income", "std_error"][:2], [PEER.bse["income"], PEER.HC3_se["income"]])
    assert frame.loc["(model)", "nobs"].tolist() == [102, 102, 98]
    assert frame.loc["typewc", "estimate"].isna().tolist() == [True, True, False]
    estimates, errors = row(str(models), "income")
    assert estimates[:2] == [f"{PEER.params['income']:.4g}***"] * 2
    assert errors[:2] == [f"({PEER.bse['income']:#.4g})", f"({PEER.HC3_se['income']:#.4g})"]
    assert row(str(models), "Covariance")[0] == ["classical", "HC3", "classical"]


def test_the_options_choose_the_rows_and_what_stands_below():
    text = str(si.table([SMALL], terms="income", below="conf_int", alpha=0.1, stars=False, digits=2))
    low, high = PEER.conf_int(0.1).loc["income"]
    assert row(text, "income") == (["0.0029"], [f"[{low:.2g},", f"{high:.2g}]"])
    assert "Intercept" not in text
    assert "90% intervals" in text


def test_any_results_share_a_table():
    data = table("sleepstudy")
    line = si.lm("Reaction ~ Days + I(2 * Days)", data)
    others = [si.lmer("Reaction ~ Days + (1 | Subject)", data), si.loess("Reaction ~ Days", data)]
    text = str(si.table([line, *others, line.bootstrap(rng=1), si.diff_variance("Reaction ~ Days", data)]))
    assert row(text, "Likelihood")[0] == ["REML"]
    assert row(text, "I(2")[0][2:] == ["NA", "NA"]
    assert row(text, "Covariance")[0] == ["classical", "classical", "bootstrap"]


def test_the_csv_is_unrounded_and_holds_no_formula():
    models = si.table({"=1+1": SMALL, " @x": LARGE})
    head, *rows = csv.reader(io.StringIO(models.as_csv()), quoting=csv.QUOTE_NONNUMERIC)
    assert head == ["term", "statistic", "'=1+1", "' @x"]
    assert [cells[3] for cells in rows[:6]] == models.to_frame().iloc[:6, 1].tolist()


def test_names_stay_text_in_a_table():
    models = si.table({"<b>": ODD}, title="50% <i>")
    page = Page(models.as_html())
    assert not {"script", "b", "i"} & set(page.tags)
    assert all(level in page.text for level in LEVELS[1:4])
    assert r"g\textbackslash{}input\{g\} 5\% \$h\$ \& i\_j & " in models.as_latex()
    assert r"\caption{50\% \textless{}i\textgreater{}}" in models.as_latex()
    grid = [line for line in models.as_markdown().splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in grid} == {3}
    assert r"gb\|c \*d\* \[e\](f)" in models.as_markdown()
    assert "<script" not in models.as_markdown()
    assert "\x1b" not in str(models)


def test_a_notebook_shows_a_result_as_a_table():
    page = Page(result_html(str(ODD.summary()), ODD.tidy()))
    assert page.tags.count("tr") == 6
    assert "script" not in page.tags


@pytest.fixture(scope="module")
def report():
    return si.report(ODD, n_resamples=0, title="<script>")


def test_the_page_is_self_contained(report):
    page = Page(report.as_html())
    assert "script" not in page.tags
    assert page.tags.count("img") >= len(report.to_dict()["plots"]) > 4
    assert all(address.startswith("data:") for address in page.addresses)
    assert all(level in page.text for level in LEVELS[1:4])
    assert report._repr_html_() in report.as_html()


def test_the_extension_picks_the_format(report, tmp_path):
    assert json.loads(report.save(tmp_path / "a.JSON").read_text()) == report.to_dict()
    assert report.save(tmp_path / "a.txt").read_text(encoding="utf-8") == f"{report}\n"
    markdown = report.save(tmp_path / "my (1).md").read_text(encoding="utf-8")
    links = re.findall(r"!\[[^]]*\]\(([^)]*)\)", markdown)
    assert {(tmp_path / unquote(link)).read_bytes()[1:4] for link in links} == {b"PNG"}
    assert "````text" in markdown
    models = si.table([SMALL])
    for extension, start in {"tex": "% Needs", "csv": '"term"', "md": "| ", "html": "<!DOCTYPE", "txt": "---"}.items():
        assert models.save(tmp_path / f"b.{extension}").read_text(encoding="utf-8").startswith(start)


def test_a_failed_write_leaves_the_old_file_whole(report, tmp_path):
    (old := tmp_path / "a.md").write_text("old")
    (tmp_path / "a_files").write_text("in the way")
    with pytest.raises(si.FileError, match="a_files"):
        report.save(old)
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: si.table([]), "empty"),
        (lambda: si.table([SMALL, PEER.model]), r"Model \(2\) must be a result"),
        (lambda: si.table([SMALL], terms=["incom"]), "Did you mean 'income'"),
        (lambda: si.table([SMALL], below="se"), "below='se'"),
        (lambda: si.table([SMALL], digits=0), "digits"),
        (lambda: si.table([SMALL]).save("table.pdf"), "must end in '.txt'"),
        (lambda: si.table([SMALL]).save(None), "file name"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(si.OptionError, match=message):
        call()
