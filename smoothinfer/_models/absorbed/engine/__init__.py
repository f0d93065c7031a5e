"""Project columns on the dummies of several factors, without forming those dummies.

The factor with the most levels is eliminated exactly, since its effects are group means. That leaves one equation for
each level of the others, which `reduced` solves. Its cost does not depend on how well the factors are connected, where
that of alternating projections does.
"""

from smoothinfer._models.absorbed.engine.absorber import Absorber
from smoothinfer._models.absorbed.engine.levels import Levels
