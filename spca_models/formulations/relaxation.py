"""The base class of convex relaxations, which give a bound and a rounded support."""

from collections.abc import Iterable
from typing import ClassVar

from spca_callbacks import Callback, Monitor, Point, SearchState
from spca_callbacks.arrays import Indices
from spca_callbacks.pyomo_types import Model
from spca_models.engine.lookup import load_method
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations.model_method import ModelMethod, note_termination, solver_of
from spca_models.formulations.witnesses import searched
from spca_models.modeling.sessions import add_stats, drive, limits_of, open_session
from spca_models.modeling.solver import Capability, Termination
from spca_models.modeling.whole_model import make_algebraic
from spca_models.problem import Problem

# An interior-point step costs the cube of a PSD cone's entry count. Past one cone of order 40, SCS is faster.
_MOST_INTERIOR_POINT_WORK = (40 * 41 // 2) ** 3
_MOST_INTERIOR_POINT_COMPONENTS = 2_000_000


class Relaxation(ModelMethod):
    """A convex Pyomo model whose optimum is at least the problem's. Every variable needs bounds."""

    kind: ClassVar[str] = "relaxation, Pyomo"
    needs: ClassVar[frozenset[Capability]] = frozenset({Capability.CONES, Capability.PSD})
    lighter_method: ClassVar[str] = "first-order"

    local_search: bool = False

    def round(self, model: Model, run: Run, point: Point) -> Iterable[Indices]:
        """Supports to try. By default the k largest z (Bertsimas, Cory-Wright and Pauphilet 2022, Algorithm 2)."""
        yield run.problem.largest(point.values(model.z).round(6))

    def build_for_cuts(self, problem: Problem) -> tuple[Model, list[Callback]]:
        """An equivalent model, with its lazy cuts, for solvers that hold a PSD cone by cuts."""
        return self.build(problem), []

    def tighten(self, model: Model, problem: Problem, point: Point) -> bool:
        """Add to the model after a solve, and say whether to solve again."""
        return False

    def solver_name(self, problem: Problem, settings: Settings) -> str:
        size = self.size(problem)
        work = sum((order * (order + 1) // 2) ** 3 for order in size.psd_orders)
        is_small = work <= _MOST_INTERIOR_POINT_WORK and size.components <= _MOST_INTERIOR_POINT_COMPONENTS
        return settings.solver or ("clarabel" if is_small else "scs")

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        if settings.may_forbid_supports:
            raise InputError(
                f"Method {name!r} rounds a relaxation, which could break side constraints or callbacks' cuts. "
                "Use an exact method such as 'benders'."
            )
        super().check(name, problem, settings)

    def solve(self, problem: Problem, run: Run) -> None:
        run.solver = name = self.solver_name(problem, run.settings)
        solver = solver_of(run, self.needs)
        has_psd = Capability.PSD in solver.capabilities
        model, callbacks = (self.build(problem), []) if has_psd else self.build_for_cuts(problem)
        make_algebraic(model)
        while not run.should_stop():
            with open_session(solver, model, [*callbacks, _Reporter(run)], run.settings) as session:
                termination = drive(solver, session, limits_of(run.settings, name, run.clock))
            add_stats(run.stats, session)["solves"] = run.stats.get("solves", 0) + 1
            is_solved = termination is Termination.FINISHED and session.best_objective is not None
            note_termination(run, termination, is_solved)
            values = session.iterate if session.best is None else session.best
            if values is None:
                break
            for support in self.round(model, run, session.point(values)):
                run.offer(support)
            if not is_solved:
                break
            if not self.tighten(model, problem, session.point(values)):
                run.stats["relaxation_value"] = (session.best_objective or 0.0) * run.unit
                break
        if run.word_of or self.is_foreign:
            run.require_consistent((rival := searched(run)).value)
            if rival.value > run.bound + 1e-9:
                run.offer_groups(rival.groups)  # The check of the result then names the fault.
        if self.local_search:
            load_method("local-search", {}, problem.goal).solve(problem, run)


class _Reporter(Monitor):
    def __init__(self, run: Run) -> None:
        self._run = run

    def on_progress(self, state: SearchState) -> bool:
        self._run.prove_by_solver(state.bound)
        return self._run.should_stop()
