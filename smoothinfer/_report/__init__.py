"""Choose the checks for a fit and assemble them, and put models side by side."""

from smoothinfer._report.assemble import Report, report
from smoothinfer._report.model_table import ModelTable, table

__all__ = ["ModelTable", "Report", "report", "table"]
