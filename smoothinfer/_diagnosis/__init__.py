"""Run the checks that a fit's parts allow, and follow their remedies to a sound model."""

from smoothinfer._diagnosis.brief import Brief
from smoothinfer._diagnosis.choice import diagnose
from smoothinfer._diagnosis.draft import Draft, Wording
from smoothinfer._diagnosis.mend import mend
from smoothinfer._diagnosis.verdict import verdict_of
