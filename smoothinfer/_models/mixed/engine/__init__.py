"""The linear algebra of V = I + Z Σ Z', for any nested or crossed grouping factors. It works on plain arrays."""

from smoothinfer._covariance import triangle_of
from smoothinfer._models.mixed.engine.bases import GroupBases, cross, multiply, products_within
from smoothinfer._models.mixed.engine.links import Grouped, Links, is_nested
from smoothinfer._models.mixed.engine.reweighted import NormalEquations, Reweighable
from smoothinfer._models.mixed.engine.system import Factorised, Projected, Reduced, System
from smoothinfer._models.mixed.engine.whitener import RandomEffects
