"""The bootstrap. `plan` says how a fit plugs in."""

from smoothinfer._inference.resampling.curves import curve_plan
from smoothinfer._inference.resampling.draws import Draws, Indices
from smoothinfer._inference.resampling.engine import Runner, Scheme
from smoothinfer._inference.resampling.error_models import ErrorModel, residual_errors
from smoothinfer._inference.resampling.few_units import least_errors
from smoothinfer._inference.resampling.intervals import Quantiles
from smoothinfer._inference.resampling.labels import Relabeller
from smoothinfer._inference.resampling.plan import refit_plan
from smoothinfer._inference.resampling.r_random import RRandom
from smoothinfer._inference.resampling.record import Record, Resampled
from smoothinfer._inference.resampling.regressions import regression_plan
from smoothinfer._inference.resampling.run import resample
from smoothinfer._inference.resampling.streams import Stream, open_stream
from smoothinfer._inference.resampling.summary import bootstrap_summary
from smoothinfer._inference.resampling.units import DrawnUnits
