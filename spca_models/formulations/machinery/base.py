"""The base class of formulations, which takes a model through a solver and back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from spca_callbacks import Callback, Pruner, Session
from spca_callbacks.arrays import OUT, Floats, Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Model
from spca_callbacks.row_search import RowSearch
from spca_callbacks.session import FalseClaimError
from spca_callbacks.support import MissingVariableError
from spca_callbacks.support_rows import support_rows
from spca_models.engine import registry
from spca_models.engine.run import Run
from spca_models.engine.settings import CallbackFactory, Settings
from spca_models.errors import InfeasibleError, InputError, unknown_name
from spca_models.formulations.machinery.agreement import require_agreement
from spca_models.formulations.machinery.budget_rows import ExactBudget, add_budget_and_groups
from spca_models.formulations.machinery.cut_check import checking_cuts
from spca_models.formulations.machinery.goal_pruner import GoalPruner
from spca_models.formulations.machinery.keeping import Keeper
from spca_models.formulations.machinery.link import Link
from spca_models.formulations.machinery.model_method import (
    ModelMethod,
    callback_factories,
    note_termination,
    require_sense,
    solver_of,
)
from spca_models.formulations.machinery.side_constraints import add_side_constraints
from spca_models.formulations.machinery.solutions import Solution, best_of, evaluated, why_infeasible
from spca_models.formulations.machinery.witnesses import searched, witnesses
from spca_models.modeling.accounts import BUILD, spending
from spca_models.modeling.authors import outside_callbacks
from spca_models.modeling.claims import confirm_infeasibility
from spca_models.modeling.sessions import add_stats, drive, limits_of, open_session
from spca_models.modeling.solver import Capability, Termination
from spca_models.modeling.solver_choice import model_needs
from spca_models.modeling.whole_model import make_algebraic
from spca_models.problem import Problem
from spca_models.problem.explaining import gains_beside
from spca_models.runtime.clock import OutOfTime


class Formulation(ModelMethod):
    """A Pyomo model whose optimum is the problem's. It never names a solver."""

    kind: ClassVar[str] = "exact, Pyomo"
    default_solver: ClassVar[str | None] = "scip"
    needs: ClassVar[frozenset[Capability]] = frozenset({Capability.INTEGERS})
    features: ClassVar[frozenset[str]] = frozenset({"solver", "budget", "groups"})
    warm_start_restarts: ClassVar[int] = 4
    has_exact_objective: ClassVar[bool] = True
    """False if the objective may exceed the goal's value by design. Otherwise a difference is an error."""
    goal_pruner: ClassVar[type[GoalPruner]] = GoalPruner
    """What prunes by default, if the goal has a `bound`."""

    wants_solvers_help: ClassVar[bool] = False
    """Whether the solver's own cuts and heuristics stay on beside lazy cuts and pruners.

    They rarely pay where the callbacks hold most of the problem, as in the built-in models.
    """

    warm_start: bool = True
    prune: str | Sequence[str] = "default"

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        """The callbacks that the model needs or that speed it up."""
        return ()

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        """The best values of the variables besides `z` for a support. Solutions are injected through this."""
        return [(model.w, problem.value(support))] if hasattr(model, "w") and not model.w.is_indexed() else []

    def pieces(self, problem: Problem, settings: Settings) -> Sequence["Formulation"]:
        """Formulations to solve in turn, of which the best gives the optimum."""
        return [self]

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        self._extra_callbacks(problem, settings)

    def assemble(self, problem: Problem, settings: Settings) -> tuple[Model, list[Callback]]:
        """The model with the user's side constraints, and all of its callbacks."""
        model = self.build(problem)
        if len(getattr(model, "z", ())) != problem.p:
            raise InputError(f"{type(self).__name__}.build must return a model with one z for each variable.")
        if settings.constraints is not None:
            add_side_constraints(model, settings.constraints)
        add_budget_and_groups(model, problem)
        extra = [factory(model, problem) for factory in self._extra_callbacks(problem, settings)]
        callbacks = [*self.callbacks(model, problem), *extra]
        if problem.costs is not None:
            callbacks.append(ExactBudget(model, problem))
        make_algebraic(model)
        return model, callbacks

    def solve(self, problem: Problem, run: Run) -> None:
        run.solver = self.solver_name(problem, run.settings)
        starts = self._starts(run)
        pieces, bound = self.pieces(problem, run.settings), -math.inf
        for piece in pieces:
            try:
                finished, own = piece.solve_piece(
                    problem, run, starts, bound if piece is pieces[-1] else math.inf
                )
            except OutOfTime:
                if starts and not run.settings.may_forbid_supports:
                    run.offer_supports(*starts[-1])
                raise
            if not finished or run.closed:
                return
            bound = max(bound, own)
        if len(run.support):
            self._solve_rescaled(problem, run)
        elif bound > -math.inf:
            run.notes.append(f"What {run.solver} found is feasible only within its tolerances.")
        else:
            confirm_infeasibility(run.settings.caution)
            raise InfeasibleError(
                f"{why_infeasible(problem, 'the constraints')}, by the word of {run.solver}."
            )

    def _link(self, model: Model, run: Run, other_bound: float) -> Link:
        return Link(model, run, partial(self.assign, model, run.problem), other_bound)

    def _starts(self, run: Run) -> list[Solution]:
        """Solutions to try first, best last."""
        starts = [Solution(run.starts or [run.start])] if run.starts or len(run.start) else []
        if run.problem.own_goal is not None:  # It may rule a start out, by the worst infinity.
            starts = [start for start in starts if evaluated(run.problem, start)]
        if self.warm_start and not self.unaided:
            starts.append(best_of(searched(run, self.warm_start_restarts)))
        return [start for start in starts if start.supports]

    def _within_rows(self, starts: list[Solution], session: Session, run: Run) -> list[Solution]:
        """The starts, with the warm start replaced if it breaks the model's rows on `z`."""
        problem = run.problem
        has_gains = problem.goal.explains_variance or problem.goal.regresses
        if not (starts and self.warm_start and not self.unaided and has_gains):
            return starts
        rows = support_rows(session.model_check.rows, session.columns, session.model.z, problem)
        supports = starts[-1].supports
        if rows is None or len(supports) > 1 or rows.allows(problem.goal.used(problem, supports)):
            return starts
        worth = partial(_worth_in_regression, problem) if problem.goal.regresses else None
        found = RowSearch(problem, rows, run.should_stop, worth).best(
            supports[0], 3 * self.warm_start_restarts
        )
        return starts if found is None else [*starts[:-1], Solution([found])]

    def solve_piece(
        self, problem: Problem, run: Run, starts: list[Solution], other_bound: float
    ) -> tuple[bool, float]:
        """Whether this model's search ended by itself, and its bound."""
        with spending(BUILD):
            model, callbacks = self.assemble(problem, run.settings)
        needs = self.needs | model_needs(model) if run.settings.constraints else self.needs
        solver = solver_of(run, needs)
        run.rely_on(*outside_callbacks(callbacks))
        link, keeper = self._link(model, run, other_bound), Keeper(run, model)
        settings = run.settings
        if settings.absolute_gap and not problem.goal.explains_variance:
            # The solver's tolerances follow the gap, and near 0 they must fit within the absolute one.
            settings = replace(settings, gap=min(settings.gap, 10 * settings.absolute_gap))
        with (
            open_session(solver, model, [*callbacks, link], settings) as session,
            checking_cuts(self, session, run, callbacks),
        ):
            require_sense(session, problem)
            session.wants_solvers_help = self.wants_solvers_help
            link.attach(session)
            keeper.watch(session)
            try:
                for start in self._within_rows(starts, session, run):
                    session.warm_start(link.solution_of(*start))
                try:
                    termination = drive(solver, session, limits_of(run.settings, str(run.solver), run.clock))
                except FalseClaimError as error:
                    session.refute(str(error))
                self._challenge(session, link, run)
            except MissingVariableError as error:
                raise InputError(str(error)) from error
            finally:
                add_stats(run.stats, session)
        bound = session.sign * session.bound
        finished = termination in (Termination.FINISHED, Termination.INFEASIBLE) or bound <= run.target
        note_termination(run, termination, finished or run.closed)
        if self.has_exact_objective and self.kind.startswith("exact"):
            require_agreement(session, run, self.is_foreign)
        keeper.keep_best(session, link)
        return finished, bound

    def _challenge(self, session: Session, link: Link, run: Run) -> None:
        """Test the solver's word against cheap solutions. They count if they refute it, or if there is no other."""
        takes_any = session.error is not None or (run.settings.may_forbid_supports and not len(run.support))
        # With no side constraints, the warm start is the best of them.
        is_warm = self.warm_start and not self.unaided
        is_tested = is_warm and not run.settings.may_forbid_supports and session.best is not None
        if takes_any or not (is_tested or session.bound == session.unknown_bound):
            for solution in witnesses(run, -math.inf if takes_any else session.sign * session.bound):
                session.submit(session.columns.dense(link.solution_of(*solution)))
        if session.error is not None:
            raise session.error

    def _solve_rescaled(self, problem: Problem, run: Run) -> None:
        """Side constraints can rule out the variables that set the scale, which leaves the tolerances too coarse."""
        too_loud = problem.matrix.diagonal() > run.bound
        if not too_loud.any() or len(problem.sizes) > 1 or not problem.goal.explains_variance:
            run.notes.append(
                f"{run.solver} finished with the gap still open. Either the gap asked for is finer than its "
                "tolerances, or the model's objective can overstate the chosen support."
                + ("" if problem.goal.explains_variance else " For a value near 0, pass absolute_gap.")
            )
            return
        nested = run.nested(
            problem.derived(exclude=np.flatnonzero(too_loud | (problem.state == OUT)).tolist())
        )
        nested.start = run.supports[0]
        nested.offer(nested.start)
        self.solve(nested.problem, nested)
        run.offer(nested.supports[0])
        run.prove_by_solver(nested.strength.bound, at_root=False)
        run.prove(nested.unscaled_bound)
        run.timed_out |= nested.timed_out
        if nested.kept.model is not None:
            run.kept = replace(nested.kept, unit=nested.kept.unit * run.unit)

    def _extra_callbacks(self, problem: Problem, settings: Settings) -> list[CallbackFactory]:
        """What builds the pruners and the user's callbacks."""
        names = [self.prune] if isinstance(self.prune, str) else self.prune
        default = "none" if self.unaided else problem.goal.default_pruner
        has_own = (
            "default" in names and not self.unaided and problem.goal.has_bound and len(problem.sizes) == 1
        )
        names = [default if name == "default" else name for name in names]
        pruners = [_pruner(name) for name in names if name != "none"]
        return callback_factories([*[self.goal_pruner] * has_own, *pruners, *settings.callbacks], problem)


def _worth_in_regression(problem: Problem, support: Indices) -> Floats:
    """What each outsider would add to a regression on the support, and what each member adds to the others."""
    worth, (weights, cross) = gains_beside(problem.regression, support).added, problem.regression.fit(support)
    worth[support] = ((weights @ cross) ** 2).sum(axis=1) / (weights**2).sum(axis=1)
    return worth


def _pruner(name: str) -> type:
    if name not in registry.callbacks:
        raise unknown_name("pruner", name, [*registry.callbacks.names(), "none"])
    if not issubclass(pruner := registry.callbacks.load(name), Pruner):
        raise InputError(f"{name!r} is not a pruner. Pass it in callbacks instead.")
    return pruner
