"""The pieces of an R script that repeats a fit and checks our numbers."""

from smoothinfer._to_r.agreement import EXACT, SPLINE, Quantity, linear_units, spread
from smoothinfer._to_r.bootstrap import bootstrap_script
from smoothinfer._to_r.least_squares import check_errors, has_constant_first, least_squares_script
from smoothinfer._to_r.likelihood import SEARCH_TOLERANCE, check_search
from smoothinfer._to_r.script import Script, on_arrays, write_script
from smoothinfer._to_r.spelling import r_call, r_flag, r_number, r_numbers, r_string, wrapped
from smoothinfer._to_r.variables import R_CONSTANTS, Variables, formula, names_in
