"""Linear algebra and distributions on plain arrays."""

from smoothinfer._numerics.banded import Recursion
from smoothinfer._numerics.confinement import N_MARKS, confined_directions, marked_grams
from smoothinfer._numerics.eigenvalues import DENSE_SIZE, Probes, Spectrum, in_blocks, orthonormal, spectrum
from smoothinfer._numerics.memory import check_memory
from smoothinfer._numerics.pieces import blocks, by_column, by_row, flip, in_threads, run_starts
from smoothinfer._numerics.qr import (
    ALIAS_TOLERANCE,
    QR,
    Triangle,
    added_directions,
    factorise,
    independent_columns,
    solve_upper,
    thin_qr,
    triangular_factor,
)
from smoothinfer._numerics.quadratic_forms import quantile, upper_tail
from smoothinfer._numerics.refinement import is_worth_refining, refined
from smoothinfer._numerics.search import hessian, jacobian, minimise
from smoothinfer._numerics.studentized_range import range_quantile, range_tail
from smoothinfer._numerics.threads import SHARED_WIDTH, one_thread, threads_for
