"""Labels, statistics, stars, decimals and rows of one's own, and tables of means, contrasts, slopes and tests."""

import html
import io

import docx
import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.support import assert_close, table

FIRMS, WOOL = table("grunfeld"), table("warpbreaks")
PLAIN = si.lm("inv ~ value + capital", FIRMS)
LOGGED = si.lm("inv ~ log(value) + capital", FIRMS)
LOOMS = si.lm("breaks ~ wool * tension", WOOL)
MEANS = LOOMS.emmeans("~ tension | wool")
FRAMES = {"means": MEANS, "pairs": MEANS.pairs(), "slopes": LOOMS.slopes(by="wool"), "anova": si.anova(LOOMS)}


def cells(shown):
    lines = [line for line in shown.as_markdown().splitlines() if line.startswith("|")]
    return [[text.strip().replace("\\", "") for text in line.strip("|").split("|")] for line in lines[:1] + lines[2:]]


def test_labels_choose_order_and_join_rows():
    shown = si.table([PLAIN, LOGGED], terms={"capital": "Stock", "value": "Value", "log(value)": "Value"}, below=None)
    assert [row[0] for row in cells(shown)[1:4]] == ["Stock", "Value", "Rows"]
    assert_close(shown.to_frame().loc["Value", "estimate"], [PLAIN.params["value"], LOGGED.params["log(value)"]])
    renamed = si.table([PLAIN], labels={"value": "Value", "nobs": "N"}, below=None)
    assert [row[0] for row in cells(renamed)[1:5]] == ["(Intercept)", "Value", "capital", "N"]


def test_a_journals_layout():
    clustered = PLAIN.robust("cluster", groups="firm + year")
    shown = si.table(
        {"a": PLAIN, "b": clustered},
        terms="capital",
        below=["std_error", "p_value"],
        statistics={"nobs": "N", "r_squared": "R²", "df_resid": "df", "Clusters": "Groups"},
        rows={"Controls": [False, True], "Mean": {"b": 145.958}},
        stars={"+": 0.1, "*": 0.01},
        decimals=2,
        note="From Grunfeld.",
    )
    assert cells(shown)[1:] == [
        ["capital", "0.23*", "0.23+"],
        ["", "(0.03)", "(0.08)"],
        ["", "(<0.001)", f"({clustered.pvalues['capital']:.3f})"],
        ["Controls", "No", "Yes"],
        ["Mean", "", "145.96"],
        ["N", "200", "200"],
        ["R²", "0.81", "0.81"],
        ["df", "197", "197"],
        ["Groups: firm", "", "10"],
        ["Groups: year", "", "20"],
    ]
    assert " ".join(shown.as_text().split()).endswith("up to 0.1 (+) and 0.01 (*). From Grunfeld.")


def test_a_list_of_levels_gives_more_stars_to_the_smaller():
    fit = PLAIN.robust("cluster", groups=FIRMS["firm"])
    rows = cells(si.table([fit], stars=[0.01, 0.1, 0.05], below=None))
    assert [row[1].count("*") for row in rows[1:4]] == [
        int((p <= np.array([0.1, 0.05, 0.01])).sum()) for p in fit.pvalues
    ]
    assert ["Clusters", "10"] in rows


@pytest.mark.parametrize("name", FRAMES)
def test_one_frame_keeps_its_numbers_and_its_labels_stay_text(name, tmp_path):
    label, old = r"<b>50% & \input{x}</b>", "wool" if name == "anova" else "A"
    shown = si.table(FRAMES[name], labels={old: label}, title=label)
    frame = MEANS.tidy() if name == "means" else FRAMES[name]
    assert_close(shown.to_frame(), frame[shown.to_frame().columns])
    assert_close(pd.read_csv(io.StringIO(shown.as_csv())).iloc[:, -1], shown.to_frame().iloc[:, -1])
    assert "<b>" not in shown.as_html()
    assert html.unescape(shown.as_html()).count(label) > 2
    assert r"\input" not in shown.as_latex()
    grid = docx.Document(shown.save(tmp_path / "table.docx")).tables[0]
    assert len(grid.rows) == len(frame) + 1
    assert label in [cell.text for row in grid.rows for cell in row.cells]


def test_a_frames_note_says_how_it_was_made():
    text = " ".join(si.table(MEANS.pairs(alpha=0.1)).as_text().split())
    assert "90% intervals" in text
    assert "Tukey" in text
    assert cells(si.table(MEANS))[0] == ["tension", "wool", "Estimate", "SE", "df", "Lower", "Upper"]
    assert cells(si.table(FRAMES["anova"], terms={"tension": "T"}, statistics={"statistic": "F"})) == [
        ["", "F"],
        ["T", "8.498"],
    ]


def test_slopes_stand_side_by_side():
    frame = si.table({"plain": PLAIN.slopes(), "logged": LOGGED.slopes(), "fit": PLAIN}).to_frame()
    slope = LOGGED.params["log(value)"] * np.mean(1 / FIRMS["value"])
    assert_close(frame.loc["value", "estimate"], [PLAIN.params["value"], slope, PLAIN.params["value"]], 1e-7)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([PLAIN], {"terms": {"valeu": "V"}}, "Did you mean 'value'"),
        ([PLAIN], {"labels": {"valeu": "V"}}, "Did you mean 'value'"),
        ([PLAIN], {"labels": ["V"]}, "must be a dict"),
        ([PLAIN], {"terms": {"value": "V", "capital": "V"}}, "several terms"),
        ([PLAIN], {"statistics": ["r2"]}, "statistics names 'r2'"),
        ([PLAIN], {"stars": [5, 1]}, "below 1"),
        ([PLAIN], {"stars": "***"}, "stars must be"),
        ([PLAIN], {"decimals": -1}, "decimals"),
        ([PLAIN], {"rows": {"Controls": ["No", "Yes"]}}, "needs a value for each"),
        ([PLAIN], {"rows": {"Controls": {"(2)": "Yes"}}}, "not offered"),
        ([PLAIN, FRAMES["anova"]], {}, "Pass it alone"),
        (FRAMES["pairs"], {"alpha": 0.1}, "cannot change"),
        (FRAMES["pairs"], {"exponentiate": True}, "no effect"),
        (FRAMES["pairs"], {"below": "p_value"}, "no effect"),
        (FRAMES["pairs"][:0], {}, "at least one row"),
    ],
)
def test_bad_input_names_its_cause(given, options, message):
    with pytest.raises(si.OptionError, match=message):
        si.table(given, **options)


def test_word_wraps_a_long_label_and_not_the_numbers(tmp_path):
    def widths(label):
        shown = si.table(FRAMES["pairs"], labels={"H - L": label})
        return [column.width.pt for column in docx.Document(shown.save(tmp_path / "table.docx")).tables[0].columns]

    short, long = widths("H - L"), widths("The high tension less the low one, in breaks for each loom")
    assert long[-6:] == short[-6:]
    assert sum(long) == pytest.approx(468, abs=1)


@pytest.mark.filterwarnings("error")
def test_a_table_does_not_warn_of_an_overall_test_that_it_leaves_out():
    clustered = si.lm("inv ~ poly(value, 3) + capital", FIRMS[FIRMS["year"] < 1939]).robust("cluster", groups="year")
    assert ["Clusters: year", "4"] in cells(si.table([clustered]))
