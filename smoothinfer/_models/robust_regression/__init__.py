"""Regression that resists outliers: robustbase's MM estimator and MASS's M estimator."""

from smoothinfer._models.robust_regression.m_estimator.model import RLMResults, rlm
from smoothinfer._models.robust_regression.mm_estimator.model import MMResults, lmrob
