"""F tests between nested fits, of which either may be a smoother."""

from smoothinfer._smoothers.comparison.testing import comparison_table, f_test

__all__ = ["comparison_table", "f_test"]
