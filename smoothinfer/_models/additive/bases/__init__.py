"""The bases of smooth terms. Each has mgcv's columns, up to their signs, so that ``sp=`` means the same in both."""

from smoothinfer._models.additive.bases.basis import SmoothBasis, centring
from smoothinfer._models.additive.bases.products import Indicators, tensor_product
from smoothinfer._models.additive.bases.splines import cubic_basis, cyclic_basis, p_spline_basis
from smoothinfer._models.additive.bases.thin_plate import thin_plate_basis
