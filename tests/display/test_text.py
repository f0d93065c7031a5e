"""The pieces of a summary are laid out as R prints them."""

import numpy as np
import pytest

from smoothinfer._display.text import one_line, quantile_lines, significance_stars, summary_of, table_lines


def test_labels_align_left_and_numbers_right():
    assert table_lines({"Value": ["1.5", "-10.25"]}, ["a", "long"]) == ["      Value", "a       1.5", "long -10.25"]


def test_the_five_number_summary():
    assert [line.split() for line in quantile_lines(np.arange(5.0) - 2)] == [
        ["Min", "1Q", "Median", "3Q", "Max"],
        ["-2", "-1", "0", "1", "2"],
    ]


@pytest.mark.parametrize(("p_value", "mark"), [(0.001, "***"), (0.0011, "**"), (0.05, "*"), (0.1, "."), (np.nan, "")])
def test_stars_include_their_limits(p_value, mark):
    assert significance_stars(p_value) == mark


def test_empty_paragraphs_and_trailing_spaces_are_left_out():
    assert summary_of(["a ", "b"], [], ["c"]).text == "a\nb\n\nc"


def test_a_name_cannot_steer_the_terminal():
    assert one_line("a\x1b[2J\nb") == "a\\x1b[2J b"
