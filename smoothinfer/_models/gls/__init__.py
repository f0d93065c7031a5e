"""Generalised least squares: correlation and variance structures, estimated by REML or ML."""

from smoothinfer._models.gls.model import gls
from smoothinfer._models.gls.results import GLSResults
from smoothinfer._models.gls.spatial import cor_exp, cor_gaus, cor_lin, cor_ratio, cor_spher
from smoothinfer._models.gls.structures import (
    cor_ar1,
    cor_arma,
    cor_car1,
    cor_comp_symm,
    cor_symm,
    var_exp,
    var_ident,
    var_power,
)
