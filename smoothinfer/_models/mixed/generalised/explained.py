"""The variance of a row around its groups' line on the scale of the link, for R² and the ICC.

It is that of the latent variable behind a binomial link. Otherwise it follows from the family's variance at a typical
mean, which the model with no fixed effect but the intercept gives (Nakagawa, Johnson and Schielzeth 2017).
"""

from dataclasses import replace

import numpy as np

from smoothinfer._families import Deviance, PriorWeighted
from smoothinfer._formula import build_design
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.generalised.estimate import GLMMSolution, estimate_generalised
from smoothinfer._models.mixed.grouped import effect_variances
from smoothinfer._typing import Array

_LATENT = {"logit": np.pi**2 / 3, "probit": 1.0, "cloglog": np.pi**2 / 6}


def _typical_predictor(random: RandomDesign, solution: GLMMSolution, given: Deviance) -> Array:
    """Under the log link, the mean over groups exceeds that of a typical group by half their variance."""
    frame, family = random.plain.frame, solution.family
    if family.link_name != "log" or not family.is_discrete:
        return family.link.apply(np.array([np.average(given.y, weights=given.weights)]))
    plain = PriorWeighted(build_design(replace(frame, terms=[], intercept=True)))
    null = RandomDesign(plain, random.levels, random.designs, random.links)
    found = estimate_generalised(null, family, solution.dispersion is not None, solution.approximation)
    offset = 0.0 if frame.offset is None else frame.offset[frame.active].mean()
    return found.coefficients + offset + effect_variances(null, found.factor @ found.factor.T)[0] / 2


def link_variance(random: RandomDesign, solution: GLMMSolution, given: Deviance) -> float:
    family, link = solution.family, solution.family.link
    scale = solution.scale / (1.0 if given.is_binary else float(given.weights.mean()))
    if link.name in _LATENT:
        return scale * _LATENT[link.name]
    eta = _typical_predictor(random, solution, given)
    mean = link.inverse(eta)
    variance = scale * (family.variance(mean) / link.slope(eta, mean) ** 2).item()
    return float(np.log1p(variance)) if link.name == "log" else variance
