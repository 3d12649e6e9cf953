"""The `highs` solver plugin."""

import os
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from spca_callbacks import Session
from spca_models import Availability, Capability, InputError, Limits, Solver, SolverError, Termination
from spca_plugins.solvers.linear import LinearForm, linear_form
from spca_plugins.solvers.optional import installed

if TYPE_CHECKING:
    import highspy

_TERMINATIONS = {
    "kOptimal": Termination.FINISHED,
    "kInfeasible": Termination.INFEASIBLE,
    "kUnbounded": Termination.UNBOUNDED,
    "kUnboundedOrInfeasible": Termination.UNBOUNDED,
    "kTimeLimit": Termination.TIME_LIMIT,
}
_FEASIBLE = 2


class Highs(Solver):
    """HiGHS: free, for linear models. Lazy cuts and pruners run through the re-solve loop."""

    capabilities: ClassVar = frozenset({Capability.INTEGERS})

    def __init__(self) -> None:
        self._basis: highspy.HighsBasis | None = None

    def availability(self) -> Availability:
        return installed("highspy", "highs")

    def solve(self, session: Session, limits: Limits) -> Termination:
        import highspy

        if (form := linear_form(session)) is None:
            return Termination.STOPPED
        # A new instance for each run, since one that is kept counts its earlier runs against the time limit.
        highs, is_mip = highspy.Highs(), bool(session.columns.is_integer.any())
        _configure(highs, session, limits)
        _send(highs, form, session)
        if is_mip:
            _offer_start(highs, session)
        elif not limits.caution:
            self._offer_basis(highs)
        # HiGHS takes this option for a cutoff, and then proves nothing about the solutions beyond it.
        proves = "objective_bound" not in limits.options
        termination = _run(highs, session, proves)
        if termination is Termination.UNBOUNDED:
            form.require_true_infinities("HiGHS")
        if termination is Termination.INFEASIBLE and not proves:
            return Termination.STOPPED
        if session.error is None and termination not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
            info = highs.getInfo()
            if info.primal_solution_status == _FEASIBLE:
                session.record(np.array(highs.getSolution().col_value[:-1]))
            if proves and info.mip_node_count >= 0 and is_mip:
                session.report(-session.sign * info.mip_dual_bound, info.mip_node_count)
            elif termination is Termination.FINISHED and not is_mip:
                session.report(-session.sign * info.objective_function_value, 0)
                self._basis = highs.getBasis()
        return termination

    def _offer_basis(self, highs: "highspy.Highs") -> None:
        """The last round's basis, with the new cuts slack. It is only a hint, which HiGHS may refuse."""
        import highspy

        if (basis := self._basis) is not None and basis.valid:
            rows = basis.row_status
            if len(basis.col_status) == highs.getNumCol() and len(rows) <= highs.getNumRow():
                basis.row_status = rows + [highspy.HighsBasisStatus.kBasic] * (highs.getNumRow() - len(rows))
                highs.setBasis(basis)
        self._basis = None


def _configure(highs: "highspy.Highs", session: Session, limits: Limits) -> None:
    if (log := limits.log) is not None:
        highs.setOptionValue("log_to_console", False)
        # Before 1.14, HiGHS calls back only if it also has a console or a file to write to.
        highs.setOptionValue("log_file", os.devnull)
        highs.cbLogging.subscribe(lambda event: log.write(event.message))
    options = {
        "output_flag": log is not None,
        "time_limit": float(limits.remaining_seconds()),
        "threads": limits.threads,
        "presolve": "off" if limits.caution else "choose",
        "mip_detect_symmetry": limits.caution < 2,
        "mip_rel_gap": session.gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": session.tolerance,
        "primal_feasibility_tolerance": session.tolerance,
        "dual_feasibility_tolerance": session.tolerance,
        "random_seed": (limits.seed + limits.caution) % 2**31,
    }
    for name, value in {**options, **limits.options}.items():
        try:
            is_set = highs.setOptionValue(name, value).name == "kOk"
        except TypeError:
            is_set = False
        if not is_set:
            raise InputError(f"HiGHS has no option {name!r} that can be {value!r}.")


def _send(highs: "highspy.Highs", form: LinearForm, session: Session) -> None:
    """A last column, fixed at 1, carries the objective's constant. HiGHS does not solve a model with no column."""
    lower, upper = np.append(form.column_lower, 1.0), np.append(form.column_upper, 1.0)
    count, matrix = len(lower), form.matrix
    every, kinds = np.arange(count, dtype=np.int32), np.append(session.columns.is_integer, False)
    starts, positions = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    statuses = {
        "variables' bounds": highs.addVars(count, lower, upper),
        "objective": highs.changeColsCost(count, every, np.append(form.cost, form.offset)),
        "integers": highs.changeColsIntegrality(count, every, kinds.astype(np.uint8)),
        "constraints": highs.addRows(
            len(form.lower), form.lower, form.upper, matrix.nnz, starts, positions, matrix.data
        ),
    }
    for part, status in statuses.items():
        # A warning is of bounds that cross, which is an infeasible model, or else of entries that were dropped.
        if status.name == "kError" or (part == "constraints" and highs.getNumNz() != matrix.nnz):
            raise SolverError(
                f"HiGHS refused the model's {part}. It takes coefficients between 1e-9 and 1e15 in size, and "
                "bounds below 1e20. Rescale the model, or use the solver scip."
            )


def _offer_start(highs: "highspy.Highs", session: Session) -> None:
    """Only a hint, which HiGHS may refuse."""
    start, is_integer = session.start if session.best is None else session.best, session.columns.is_integer
    # HiGHS would fill in integers by a search of its own, and report that search's bounds as the model's.
    if start is not None and (start[is_integer] == start[is_integer].round()).all():
        start = np.append(start, 1.0)
        given = np.flatnonzero(~np.isnan(start))
        highs.setSolution(len(given), given.astype(np.int32), start[given])


def _run(highs: "highspy.Highs", session: Session, proves: bool) -> Termination:
    def on_solution(event: "highspy.HighsCallbackEvent") -> None:
        with session.guard():
            session.record(np.array(event.data_out.mip_solution)[: len(session.columns)])

    def on_poll(event: "highspy.HighsCallbackEvent") -> None:
        with session.guard():
            session.report(session.unknown_bound, session.nodes)
        event.interrupt(session.stopped)

    def on_mip_poll(event: "highspy.HighsCallbackEvent") -> None:
        with session.guard():
            bound = event.data_out.mip_dual_bound if proves else -np.inf
            session.report(-session.sign * bound, event.data_out.mip_node_count)
        event.interrupt(session.stopped)

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_mip_poll)
    highs.cbSimplexInterrupt.subscribe(on_poll)
    highs.cbIpmInterrupt.subscribe(on_poll)
    # All instances share a pool of threads, and HiGHS does not run if that has another size than it is asked for.
    highs.resetGlobalScheduler(True)
    try:
        has_failed = highs.run().name == "kError"
    finally:
        highs.clearCallbacks()
        highs.resetGlobalScheduler(True)
    status = highs.getModelStatus().name
    if (has_failed or status.endswith("Error")) and not session.stopped:
        raise SolverError(f"HiGHS failed with the status {status}. Try the solver scip.")
    return _TERMINATIONS.get(status, Termination.STOPPED)
