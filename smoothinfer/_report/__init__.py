"""Assemble a report or a table of models, from Python or from the command."""

from smoothinfer._report.assemble import Report, report
from smoothinfer._report.command import run, with_flags
from smoothinfer._report.model_table import ModelTable, table
