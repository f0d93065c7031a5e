"""Regression with absorbed effects and with instruments, in fixest's formulas."""

from smoothinfer._models.absorbed.model import feglm, feols
from smoothinfer._models.absorbed.results import FEGLMResults, FEOLSResults
