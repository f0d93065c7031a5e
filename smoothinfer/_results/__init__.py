"""The methods that users call. A results class is a thin face on a fit, made of these."""

from smoothinfer._results.base import (
    Result,
    as_variance,
    augmented,
    comparison_of,
    fit_of,
    frame_of,
    panels_of,
    plots_of,
    term_tests_of,
)
from smoothinfer._results.formula import FormulaResult
from smoothinfer._results.recovery import recovered_call
from smoothinfer._results.smoothing import SmoothingMethods
from smoothinfer._results.summaries import (
    METHOD_NAMES,
    absent_counts,
    absent_lines,
    call_lines,
    coefficient_table_lines,
    correlation_lines,
    footnote_lines,
    hidden_lines,
    model_lines,
    note_lines,
    r_squared,
    sandwich_lines,
    triangle_lines,
)
from smoothinfer._results.term_names import on_common_terms
