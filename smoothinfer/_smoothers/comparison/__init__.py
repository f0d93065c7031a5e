"""F tests between nested fits, of which either may be a smoother."""

from smoothinfer._smoothers.comparison.f_test import comparison_table, f_test

__all__ = ["comparison_table", "f_test"]
