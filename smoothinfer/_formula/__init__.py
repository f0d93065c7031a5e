"""From a formula and a table to a model frame, a design matrix or a numeric sample."""

from smoothinfer._formula.arguments import argument_node, numeric_values, table_labels
from smoothinfer._formula.contrasts import NAMES, contrast_matrix, contrast_names
from smoothinfer._formula.design import Design, KeptContrasts, NewRows, Term, build_design
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.frame import AS_FITTED, ModelFrame, active_rows, used_variables
from smoothinfer._formula.functions import FUNCTIONS, NOT_PORTABLE, NUMERIC
from smoothinfer._formula.given import GivenDesign, TermLayout, python_column, same_values, spec_columns
from smoothinfer._formula.groups import Layout, group_variables, grouping, is_split, new_codes, within
from smoothinfer._formula.left_out import GIVE_THE_TABLE, LEFT_OUT, all_columns, columns_named, left_out
from smoothinfer._formula.levels import level_name, respelled
from smoothinfer._formula.new_rows import on_new_rows
from smoothinfer._formula.restrictions import coefficient_expression, linear_restrictions
from smoothinfer._formula.sample import Sample, build_sample
from smoothinfer._formula.scope import Memory, caller_scope, inheriting, is_plain, sealed
from smoothinfer._formula.selection import model_frame
from smoothinfer._formula.sharing import shareable, with_whole_table
from smoothinfer._formula.summaries import SUMMARIES
from smoothinfer._formula.syntax import Node, parse, quote_name, quote_string
from smoothinfer._formula.table import as_frame, is_partitioned, per_row
from smoothinfer._formula.terms import Formula, expand, is_bar, split_formula
from smoothinfer._formula.ties import tied, tied_variable
from smoothinfer._formula.updating import fixed_terms, formula_parts, term_variables, updated_formula
from smoothinfer._formula.values import (
    Factor,
    Logical,
    Matrix,
    as_factor,
    as_numbers,
    distinct,
    from_python,
    held,
    is_column,
    is_missing,
    whole,
)
from smoothinfer._formula.weights import new_weights
