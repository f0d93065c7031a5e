"""Run the checks that a fit's parts allow, and fit rival models."""

from smoothinfer._diagnosis.choice import diagnose
from smoothinfer._diagnosis.draft import Draft, Wording
from smoothinfer._diagnosis.verdict import verdict_of
