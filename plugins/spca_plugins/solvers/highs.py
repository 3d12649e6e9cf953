"""The `highs` solver plugin. The only module that touches the private side of Pyomo's HiGHS interface."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks import Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError, SolverError
from spca_models.modeling.solver import Availability, Capability, Limits, Solver, Termination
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


class Highs(Solver):
    """HiGHS: free, for linear models. Lazy cuts and pruners run through the re-solve loop."""

    capabilities: ClassVar = frozenset({Capability.INTEGERS})

    def __init__(self) -> None:
        self._translator: Any = None
        self._model: Model | None = None

    def availability(self) -> Availability:
        return installed("highspy", "highs")

    def solve(self, session: Session, limits: Limits) -> Termination:
        highs, columns = self._translate(session)
        _configure(highs, session, limits)
        start = session.start if session.best is None else session.best
        if start is not None:
            given = np.flatnonzero(~np.isnan(start) & (columns >= 0))
            highs.setSolution(len(given), columns[given].astype(np.int32), start[given])

        def by_column(values: ArrayLike) -> Floats:
            unused = np.clip(0.0, session.columns.lower, session.columns.upper)
            return np.where(columns >= 0, np.asarray(values)[columns], unused)

        def on_solution(event: "highspy.HighsCallbackEvent") -> None:
            with session.guard():
                session.record(by_column(event.data_out.mip_solution))

        def on_poll(event: "highspy.HighsCallbackEvent") -> None:
            with session.guard():
                session.report(session.unknown_bound, session.nodes)
            event.interrupt(session.stopped)

        def on_mip_poll(event: "highspy.HighsCallbackEvent") -> None:
            with session.guard():
                session.report(event.data_out.mip_dual_bound, event.data_out.mip_node_count)
            event.interrupt(session.stopped)

        highs.cbMipImprovingSolution.subscribe(on_solution)
        highs.cbMipInterrupt.subscribe(on_mip_poll)
        highs.cbSimplexInterrupt.subscribe(on_poll)
        try:
            highs.run()
        finally:
            highs.clearCallbacks()
        status, info = highs.getModelStatus().name, highs.getInfo()
        if status.endswith("Error"):
            raise SolverError(f"HiGHS failed with the status {status}. Try the solver scip.")
        termination = _TERMINATIONS.get(status, Termination.STOPPED)
        if session.error is None and termination not in (Termination.INFEASIBLE, Termination.UNBOUNDED):
            if info.primal_solution_status == 2:
                session.record(by_column(highs.getSolution().col_value))
            if info.mip_node_count >= 0:
                session.report(info.mip_dual_bound, info.mip_node_count)
            elif termination is Termination.FINISHED:
                session.report(info.objective_function_value, 0)
        return termination

    def _translate(self, session: Session) -> tuple["highspy.Highs", Indices]:
        """The HiGHS model, and its index for each column: -1 for a variable that nothing uses."""
        from pyomo.contrib.solver.solvers.highs import Highs as Translator

        if session.model is self._model:
            self._translator.update()
        else:
            self._translator, self._model = Translator(treat_fixed_vars_as_params=False), session.model
            self._translator.set_instance(session.model)
        known = self._translator._pyomo_var_to_solver_var_map
        columns = np.array([known.get(id(variable), -1) for variable in session.columns.variables])
        return self._translator._solver_model, columns


def _configure(highs: "highspy.Highs", session: Session, limits: Limits) -> None:
    options = {
        "output_flag": False,
        "time_limit": limits.remaining_seconds(),
        "mip_rel_gap": session.gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": session.tolerance,
        "primal_feasibility_tolerance": session.tolerance,
        "dual_feasibility_tolerance": session.tolerance,
        "random_seed": limits.seed % 2**31,
    }
    for name, value in {**options, **limits.options}.items():
        try:
            is_set = highs.setOptionValue(name, value).name == "kOk"
        except TypeError:
            is_set = False
        if not is_set:
            raise InputError(f"HiGHS has no option {name!r} that can be {value!r}.")
