"""The bootstrap: arrays in and estimates out. Nothing here knows a model. `plan` says how one plugs in."""

from smoothinfer._resampling.draws import Indices, Normals, cluster_rows
from smoothinfer._resampling.engine import Runner, Scheme
from smoothinfer._resampling.plan import Deferred, Plan, refit_plan
from smoothinfer._resampling.r_random import RRandom
from smoothinfer._resampling.results import BootstrapResults
from smoothinfer._resampling.run import bootstrap, resample
from smoothinfer._resampling.streams import open_stream

__all__ = [
    "BootstrapResults",
    "Deferred",
    "Indices",
    "Normals",
    "Plan",
    "RRandom",
    "Runner",
    "Scheme",
    "bootstrap",
    "cluster_rows",
    "open_stream",
    "refit_plan",
    "resample",
]
