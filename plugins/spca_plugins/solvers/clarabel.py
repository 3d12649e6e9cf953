"""The `clarabel` solver plugin."""

import time
from collections.abc import Callable, Iterator

import clarabel
import numpy as np
from scipy import sparse

from spca_callbacks.arrays import Indices
from spca_models import Availability, Limits, Termination
from spca_models.modeling.conic import ConicAnswer, ConicForm, ConicSolver
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.overrun import in_child_process
from spca_models.runtime.printing import printing_to
from spca_plugins.solvers.native_conic import run_clarabel

_TERMINATIONS = {
    "Solved": Termination.FINISHED,
    "AlmostSolved": Termination.FINISHED,
    "PrimalInfeasible": Termination.INFEASIBLE,
    "DualInfeasible": Termination.UNBOUNDED,
    "MaxTime": Termination.TIME_LIMIT,
}
# Beyond this, the setup or one iteration can take half a second, and neither can be stopped.
_MOST_ENTRIES_IN_PROCESS = 100_000


class Clarabel(ConicSolver):
    """Clarabel: a free interior-point solver for cones, accurate but only for small PSD cones."""

    def availability(self) -> Availability:
        return Availability(True, f"clarabel {clarabel.__version__}")

    def psd_bytes(self, order: int) -> float:
        return 60.0 * (order * (order + 1) / 2) ** 2

    def answers(
        self, form: ConicForm, limits: Limits, accuracy: float, should_stop: Callable[[], bool]
    ) -> Iterator[ConicAnswer]:
        order = _row_order(form)
        matrix = sparse.csc_matrix(-form.matrix.tocsr()[order])
        data = {"A": matrix, "b": form.constants[order], "c": -form.gain}
        cones = {"z": form.zeros, "l": form.nonnegatives, "q": form.soc_sizes, "s": form.psd_orders}
        arguments = data, cones, _options(form, limits, accuracy), time.time() + limits.remaining_seconds()
        # A PSD cone fills a dense block of the matrix that each iteration factorises.
        if matrix.nnz + sum(order**4 // 160 for order in form.psd_orders) > _MOST_ENTRIES_IN_PROCESS:
            try:
                status, primal, unordered = in_child_process(run_clarabel, *arguments, log=limits.log)
            except OutOfTime:
                return
        else:
            with printing_to(limits.log):
                status, primal, unordered = run_clarabel(*arguments, should_stop)
        dual = np.empty(len(order))
        dual[order] = unordered
        yield ConicAnswer(_TERMINATIONS.get(status, Termination.STOPPED), primal, dual)


def _row_order(form: ConicForm) -> Indices:
    """Clarabel lists a PSD cone's upper triangle by columns."""
    order = np.arange(len(form.constants))
    for size, rows in form.psd_slices():
        order[rows] = rows.start + np.lexsort(np.triu_indices(size))
    return order


def _options(form: ConicForm, limits: Limits, accuracy: float) -> dict[str, object]:
    tolerance = max(accuracy / 100, 1e-9)
    return {
        "verbose": limits.log is not None,
        # Only a PSD cone makes the factor dense enough to repay the supernodal solver.
        "direct_solve_method": "auto" if form.psd_orders else "qdldl",
        "max_threads": limits.threads,
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": tolerance,
        **limits.options,
    }
