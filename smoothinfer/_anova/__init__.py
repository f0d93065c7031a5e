"""Analysis of variance: tests of one fit's terms, and comparisons of several fits."""

from smoothinfer._anova.dispatch import anova

__all__ = ["anova"]
