"""Exponential families with their links, and the search for their maximum likelihood."""

from smoothinfer._families.bases import free_directions, other_directions
from smoothinfer._families.choice import choose_family, family_state, restored_family
from smoothinfer._families.deviance import Deviance, FamilyLikelihood, Submodel, UnpenalisedDeviance
from smoothinfer._families.discrete import INFINITE_THETA, NegativeBinomial
from smoothinfer._families.estimates import LinkedEstimates
from smoothinfer._families.family import Family, is_whole
from smoothinfer._families.linearised import Linearised
from smoothinfer._families.links import LINKS
from smoothinfer._families.recounted import Recounted, recounted
from smoothinfer._families.regression import FamilyRegression, WithFamily
from smoothinfer._families.response import OUTCOME, TRIALS, family_frame
from smoothinfer._families.reweighted import PriorWeighted, Reweighted
from smoothinfer._families.scoring import Iterate, Maximum, Scoring
from smoothinfer._families.separation import rising_rows, separated_rows, sides
from smoothinfer._families.unbounded import separating_terms, unbounded_columns, unbounded_directions
