"""The `clarabel` solver plugin."""

from collections.abc import Callable, Iterator

import clarabel
import numpy as np
from scipy import sparse

from spca_callbacks.arrays import Indices
from spca_models import Availability, InputError, Limits, Termination
from spca_models.errors import unknown_name
from spca_models.modeling.conic import ConicAnswer, ConicForm, ConicSolver

_TERMINATIONS = {
    "Solved": Termination.FINISHED,
    "AlmostSolved": Termination.FINISHED,
    "PrimalInfeasible": Termination.INFEASIBLE,
    "DualInfeasible": Termination.UNBOUNDED,
    "MaxTime": Termination.TIME_LIMIT,
}


class Clarabel(ConicSolver):
    """Clarabel: a free interior-point solver for cones, accurate but only for small PSD cones."""

    def availability(self) -> Availability:
        return Availability(True, f"clarabel {clarabel.__version__}")

    def psd_bytes(self, order: int) -> float:
        return 60.0 * (order * (order + 1) / 2) ** 2

    def answers(
        self, form: ConicForm, limits: Limits, accuracy: float, should_stop: Callable[[], bool]
    ) -> Iterator[ConicAnswer]:
        cones = [
            clarabel.ZeroConeT(form.zeros),
            clarabel.NonnegativeConeT(form.nonnegatives),
            *map(clarabel.SecondOrderConeT, form.soc_sizes),
            *map(clarabel.PSDTriangleConeT, form.psd_orders),
        ]
        order, size = _row_order(form), len(form.gain)
        matrix, no_quadratic = sparse.csc_matrix(-form.matrix.tocsr()[order]), sparse.csc_matrix((size, size))
        settings = _settings(form, limits, accuracy)
        solver = clarabel.DefaultSolver(
            no_quadratic, -form.gain, matrix, form.constants[order], cones, settings
        )
        solver.set_termination_callback(lambda _: should_stop())
        solution = solver.solve()
        dual = np.empty(len(order))
        dual[order] = solution.z
        yield ConicAnswer(
            _TERMINATIONS.get(str(solution.status), Termination.STOPPED), np.array(solution.x), dual
        )


def _row_order(form: ConicForm) -> Indices:
    """Clarabel lists a PSD cone's upper triangle by columns."""
    order = np.arange(len(form.constants))
    for size, rows in form.psd_slices():
        order[rows] = rows.start + np.lexsort(np.triu_indices(size))
    return order


def _settings(form: ConicForm, limits: Limits, accuracy: float) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    tolerance = max(accuracy / 100, 1e-9)
    chosen = {
        "verbose": False,
        "time_limit": limits.remaining_seconds(),
        # Only a PSD cone makes the factor dense enough to repay the supernodal solver.
        "direct_solve_method": "auto" if form.psd_orders else "qdldl",
        "max_threads": limits.threads,
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "tol_feas": tolerance,
    }
    known = [name for name in dir(settings) if not name.startswith("_")]
    for name, value in {**chosen, **limits.options}.items():
        if name not in known:
            raise unknown_name("Clarabel setting", name, known)
        try:
            setattr(settings, name, value)
        except (TypeError, OverflowError, AttributeError) as error:
            raise InputError(f"Clarabel setting {name!r} cannot be {value!r}.") from error
    return settings
