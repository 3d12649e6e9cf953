"""The base class of convex relaxations, which give a bound and a rounded support."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from spca_callbacks import Assignment, Callback, LazyCuts, Monitor, Point, SearchState, UserCuts
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.engine.lookup import load_method, unhonoured
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations.machinery.admission import Admission
from spca_models.formulations.machinery.budget_rows import add_budget_and_groups
from spca_models.formulations.machinery.cut_check import checking_cuts
from spca_models.formulations.machinery.keeping import Keeper
from spca_models.formulations.machinery.lifted import matrix_at
from spca_models.formulations.machinery.model_method import (
    ModelMethod,
    callback_factories,
    note_termination,
    require_sense,
    solver_of,
)
from spca_models.formulations.machinery.rounds import Rounds
from spca_models.formulations.machinery.side_constraints import add_side_constraints
from spca_models.formulations.machinery.side_rules import SideRules
from spca_models.formulations.machinery.solutions import Solution
from spca_models.formulations.machinery.witnesses import searched
from spca_models.modeling.accounts import BUILD, spending
from spca_models.modeling.authors import outside_callbacks
from spca_models.modeling.conic import ConicSolver
from spca_models.modeling.sessions import add_stats, drive, limits_of, open_session
from spca_models.modeling.solver import Capability, Solver, Termination
from spca_models.modeling.whole_model import make_algebraic
from spca_models.problem import Problem
from spca_models.problem.goal import SubsetGoal

# An interior-point step costs the cube of a PSD cone's entry count. Past one cone of order 40, SCS is faster.
_MOST_INTERIOR_POINT_WORK = (40 * 41 // 2) ** 3
_MOST_INTERIOR_POINT_COMPONENTS = 2_000_000


class Relaxation(ModelMethod):
    """A convex Pyomo model whose optimum is at least the problem's. Every variable needs bounds."""

    kind: ClassVar[str] = "relaxation, Pyomo"
    needs: ClassVar[frozenset[Capability]] = frozenset({Capability.CONES, Capability.PSD})
    lighter_method: ClassVar[str] = "first-order"
    features: ClassVar[frozenset[str]] = frozenset({"solver", "budget", "groups"})

    local_search: bool = False

    def round(self, model: Model, run: Run, point: Point) -> Iterable[Indices]:
        """Supports to try. By default the k largest z (Bertsimas, Cory-Wright and Pauphilet 2022, Algorithm 2)."""
        yield run.problem.packed(point.values(model.z).round(6))

    def rounded_solutions(self, model: Model, run: Run, point: Point) -> Iterable[Solution]:
        """What `round` gives. A goal with several supports overrides this and `solutions_on` instead."""
        return (Solution([support]) for support in self.round(model, run, point))

    def solutions_on(self, run: Run, support: Indices) -> Iterable[Solution]:
        """Solutions that use just these variables, which the side constraints have picked."""
        return [Solution([support])]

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

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        """The values of the variables besides `z` at a support, on which side constraints and lazy cuts are tested."""
        values: list[tuple[Variable, ArrayLike]] = [(model.w, problem.value(support))]
        if (entries := _entries_of_x(model, problem)) is not None and not isinstance(
            problem.goal, SubsetGoal
        ):
            x = problem.loadings(support)
            values.append((model.X, (x @ x.T)[entries]))
            if hasattr(model, "magnitudes"):
                values.append((model.U, np.abs(x @ x.T)[np.triu_indices(problem.p, 1)]))
        return values

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        callback_factories(settings.callbacks, problem)

    def assemble(self, problem: Problem, settings: Settings) -> tuple[Model, list[Callback]]:
        """The model with the user's side constraints, and the user's callbacks."""
        model = self.build(problem)
        return model, _extend(model, problem, settings)[0]

    def solve(self, problem: Problem, run: Run) -> None:
        run.solver = self.solver_name(problem, run.settings)
        solver = solver_of(run, self.needs)
        has_psd = Capability.PSD in solver.capabilities
        with spending(BUILD):
            model, own = (self.build(problem), []) if has_psd else self.build_for_cuts(problem)
            given, rules = _extend(model, problem, run.settings)
        run.rely_on(*outside_callbacks([*own, *given]))
        admission = None
        if rules is not None:
            assign = partial(self.assign_solution, model, problem)
            admission = Admission(model, rules, given, run, assign, partial(self.solutions_on, run))
            admission.offer(run.start)
        keep = self._solve_in_rounds(model, run, solver, own, given, admission)
        if admission is not None:
            admission.conclude()
        elif run.word_of or self.is_foreign:
            run.require_consistent((rival := searched(run)).value)
            if rival.value > run.bound + 1e-9:
                run.offer_supports(
                    rival.supports, rival.loadings
                )  # The check of the result then names the fault.
        try:
            if self.local_search:
                search = load_method("local-search", {}, problem.goal)
                if admission and (run.settings.may_forbid_supports or unhonoured(type(search), problem)):
                    admission.climb()
                else:
                    search.solve(problem, run)
        finally:
            keep()

    def _solve_in_rounds(
        self,
        model: Model,
        run: Run,
        solver: Solver,
        own: list[Callback],
        given: list[Callback],
        admission: Admission | None,
    ) -> Callable[[], None]:
        """Returns what keeps the last solution. That comes last, since checking a support overwrites its values."""
        problem, keeper, rounds = run.problem, Keeper(run, model), Rounds(model, given)
        keep: Callable[[], None] = lambda: None  # noqa: E731
        is_open = True
        while is_open and not run.should_stop():
            with open_session(solver, model, [*own, _Reporter(run)], run.settings) as session:
                require_sense(session, problem)
                session.monitors += [callback for callback in given if isinstance(callback, Monitor)]
                keeper.watch(session)
                termination = drive(solver, session, limits_of(run.settings, str(run.solver), run.clock))
            is_solved = termination is Termination.FINISHED and session.best_objective is not None
            note_termination(
                run, termination, is_solved or session.stopped or session.bound == -session.unknown_bound
            )
            is_open, values = False, session.iterate if session.best is None else session.best
            if values is not None:
                point, keep = session.point(values), partial(keeper.keep, session.columns, values)
                if keeper.is_wanted:
                    keeper.kept.X = _matrix(model, problem, point)
                    keeper.kept.duals = solver.duals(run.unit) if isinstance(solver, ConicSolver) else None
                supports = self._offer_rounded(model, run, point, admission)
                if is_solved:
                    with spending(BUILD), keeper.noting_new_rows(session, point, rounds.done + 1):
                        is_open = self.tighten(model, problem, point)
                    found = [] if admission is None else admission.found
                    with checking_cuts(self, session, run, given):
                        is_open |= rounds.separate(session, values, supports, found)
                    is_open &= not session.stopped
                    if not is_open:
                        run.stats["relaxation_value"] = (session.best_objective or 0.0) * run.unit
            add_stats(run.stats, session)["solves"] = run.stats.get("solves", 0) + 1
            if is_open:
                keep()  # The time limit may cut the next round short while it is being translated.
        return keep

    def _offer_rounded(
        self, model: Model, run: Run, point: Point, admission: Admission | None
    ) -> list[Indices]:
        solutions = list(self.rounded_solutions(model, run, point))
        supports = [np.unique(np.concatenate(solution.supports)) for solution in solutions]
        if admission is None:
            for solution in solutions:
                run.offer_supports(*solution)
        elif not sum(map(admission.admit, solutions)) and not run.should_stop():
            admission.search_near(
                point.values(model.z) + np.isin(range(run.problem.p), supports[0] if supports else []) / 10
            )
        return supports


def _extend(model: Model, problem: Problem, settings: Settings) -> tuple[list[Callback], SideRules | None]:
    """Adds the side constraints, and builds the user's callbacks."""
    given: list[Callback] = []
    if not (settings.may_forbid_supports or problem.has_budget_or_groups):
        make_algebraic(model)
        return given, None
    if len(getattr(model, "z", ())) != problem.p:
        raise InputError(
            "Side constraints, budgets, groups and callbacks need a model with one z for each variable."
        )
    if not hasattr(model, "w"):
        _add_w(model, problem)

    def add() -> None:
        if settings.constraints is not None:
            add_side_constraints(model, settings.constraints)
        add_budget_and_groups(model, problem)
        given.extend(factory(model, problem) for factory in callback_factories(settings.callbacks, problem))

    rules = SideRules(model, add)
    for callback in given:
        if not isinstance(callback, UserCuts | LazyCuts | Monitor):
            raise InputError(
                f"A relaxation has no tree, so it takes only UserCuts, LazyCuts and Monitor callbacks, and "
                f"{getattr(callback, 'name', callback)!r} is none. Use an exact method such as 'benders'."
            )
    return given, rules


def _add_w(model: Model, problem: Problem) -> None:
    """The model optimises `w`, which cannot beat its objective, so that what bounds `w` in `benders` works here."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model needs one active objective, and it has {len(objectives)}.")
    # The safe bound pays for w's range, which must not cap the relaxation either. No scaled entry exceeds 1.
    reach = 2.0 * problem.p * problem.rank
    bounds = (-reach, reach) if problem.goal.explains_variance else compute_bounds_on_expr(objectives[0].expr)
    model.w, expression = pyo.Var(bounds=bounds), objectives[0].expr
    model.w_within_objective = pyo.Constraint(
        expr=model.w >= expression if problem.goal.minimize else model.w <= expression
    )
    objectives[0].set_value(model.w)


def _entries_of_x(model: Model, problem: Problem) -> tuple[Indices, Indices] | None:
    """The rows and columns of the members of `X`, if the model has such a p x p matrix."""
    if not isinstance(variable := model.component("X"), pyo.Var) or variable.dim() != 2:
        return None
    rows, columns = np.array(list(variable)).T
    return (rows, columns) if set(rows) == set(columns) == set(range(problem.p)) else None


def _matrix(model: Model, problem: Problem, point: Point) -> Floats | None:
    return None if _entries_of_x(model, problem) is None else matrix_at(point, model.X, problem.p)


class _Reporter(Monitor):
    def __init__(self, run: Run) -> None:
        self._run = run

    def on_progress(self, state: SearchState) -> bool:
        self._run.prove_by_solver(self._run.problem.goal.sign * state.bound)
        return self._run.should_stop()
