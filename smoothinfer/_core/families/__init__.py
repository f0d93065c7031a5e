"""Exponential families with their links, and the search for their maximum likelihood."""

from smoothinfer._core.families.choice import choose_family, family_state, restored_family
from smoothinfer._core.families.deviance import Deviance, FamilyLikelihood, Submodel
from smoothinfer._core.families.discrete import NegativeBinomial
from smoothinfer._core.families.family import Family, is_whole
from smoothinfer._core.families.linearised import Linearised
from smoothinfer._core.families.links import LINKS, LinkFunction
from smoothinfer._core.families.response import OUTCOME, TRIALS, family_frame
from smoothinfer._core.families.reweighted import LinkedEstimates, PriorWeighted, Reweighted
from smoothinfer._core.families.scoring import Iterate, Maximum, Scoring
from smoothinfer._core.families.separation import free_directions, separated_rows, sides
