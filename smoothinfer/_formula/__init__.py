"""From a formula and a table to a model frame, a design matrix or a numeric sample."""

from smoothinfer._formula.design import INTERCEPT, Design, NewRows, Term, build_design
from smoothinfer._formula.frame import ModelFrame, numeric_argument
from smoothinfer._formula.sample import Sample, build_sample
from smoothinfer._formula.scope import sealed
from smoothinfer._formula.selection import model_frame
from smoothinfer._formula.syntax import Node, parse, quote_name, quote_string
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.values import Factor, Matrix, as_factor, as_numbers

__all__ = [
    "INTERCEPT",
    "Design",
    "Factor",
    "Matrix",
    "ModelFrame",
    "NewRows",
    "Node",
    "Sample",
    "Term",
    "as_factor",
    "as_frame",
    "as_numbers",
    "build_design",
    "build_sample",
    "model_frame",
    "numeric_argument",
    "parse",
    "quote_name",
    "quote_string",
    "sealed",
]
