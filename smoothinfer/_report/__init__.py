"""Assemble a report, or a table of models."""

from smoothinfer._report.assemble import Report, plot_folder, report, worded_report
from smoothinfer._report.model_table import table
from smoothinfer._report.shown_table import ModelTable
