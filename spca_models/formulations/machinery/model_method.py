"""What exact formulations and relaxations share: a Pyomo model, and a solver that is chosen by name."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from spca_callbacks import Assignment, Callback, Session
from spca_callbacks.pyomo_types import Model
from spca_models.engine import registry
from spca_models.engine.method import Method
from spca_models.engine.run import Run
from spca_models.engine.settings import CallbackFactory, Settings
from spca_models.errors import InputError, SolverError
from spca_models.formulations.machinery.disjoint_link import owners_of
from spca_models.formulations.machinery.solutions import Solution
from spca_models.modeling.accounts import BUILD, Account, accounting, current_account, spending
from spca_models.modeling.authors import is_checked_here
from spca_models.modeling.building import building_in_time
from spca_models.modeling.solver import Capability, Solver, Termination
from spca_models.modeling.solver_choice import load_solver
from spca_models.modeling.whole_model import make_algebraic
from spca_models.problem import Problem
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.memory import Size, require_room
from spca_models.runtime.plugins import is_built_in

# Even with no time, a small model is built, since only the model can check a start against side constraints.
_SECONDS_TO_CHECK_A_START = 0.5


class ModelMethod(Method):
    features: ClassVar[frozenset[str]] = frozenset({"solver"})
    needs: ClassVar[frozenset[Capability]] = frozenset()
    default_solver: ClassVar[str | None] = None
    """None if `solver_name` picks one for each problem."""
    lighter_method: ClassVar[str] = "bnb"
    """What to suggest when the model does not fit in memory."""

    unaided: bool = False

    def __init_subclass__(cls, **arguments: object) -> None:
        """Whoever wrote `solve` and `build`, the time limit cuts model building short, and `unaided` holds."""
        super().__init_subclass__(**arguments)
        if "solve" in vars(cls):
            cls.solve = _in_time(cls.solve)  # type: ignore[method-assign]
        if "build" in vars(cls):
            cls.build = _timed_with_own_cap(cls.build)  # type: ignore[method-assign]

    @abstractmethod
    def build(self, problem: Problem) -> Model:
        """The model: it optimises the goal's value, such as the variance, and `model.z` marks the support."""

    def assign_solution(self, model: Model, problem: Problem, solution: Solution) -> Assignment:
        """The values of the variables besides `z` at a solution. By default, what `assign` gives for its support."""
        if not hasattr(self, "assign"):
            return []
        supports = solution.supports
        return self.assign(
            model, problem, supports[0] if len(supports) == 1 else owners_of(problem, supports)
        )

    @property
    def is_foreign(self) -> bool:
        """Whether the model was written outside this package, so that its objective needs a closer check."""
        return not is_built_in(type(self).build.__module__)

    def size(self, problem: Problem) -> Size:
        """Roughly how large the model will be, so that one too large for memory is never built."""
        return Size()

    def solver_name(self, problem: Problem, settings: Settings) -> str:
        return settings.solver or str(self.default_solver)

    def pieces(self, problem: Problem, settings: Settings) -> Sequence["ModelMethod"]:
        return [self]

    def assemble(self, problem: Problem, settings: Settings) -> tuple[Model, list[Callback]]:
        make_algebraic(model := self.build(problem))
        return model, []

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        solver_name, size = self.solver_name(problem, settings), self.size(problem)
        solver = load_solver(solver_name, self.needs, f"method {name!r}")
        require_room(
            f"The model of {name!r} for {problem.p} variables, on {solver_name},",
            size.model_bytes + sum(map(solver.psd_bytes, size.psd_orders)),
            f"Use the method {self.lighter_method!r}, which builds no model.",
        )


def _in_time(solve: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(solve)
    def timed(self: ModelMethod, problem: Problem, run: Run) -> None:
        run.is_unaided |= self.unaided
        least_seconds = _SECONDS_TO_CHECK_A_START if run.settings.may_forbid_supports else 0.0
        # Within a larger solve, the limit and the account are there already.
        if current_account().stats is run.stats:
            solve(self, problem, run)
            return
        account = Account(run.stats, run.notes, callback_factories(run.settings.callbacks, problem))
        account.clock = run.clock
        try:
            with accounting(account):
                building_in_time(lambda: solve(self, problem, run), least_seconds)
        except OutOfTime:
            account.note_if_never_started(is_cut_short=True)
            raise
        if run.closed or run.should_stop():
            account.note_if_never_started(is_cut_short=not run.closed)

    return timed


def _timed_with_own_cap(build: Callable[..., Model]) -> Callable[..., Model]:
    @functools.wraps(build)
    def built(self: ModelMethod, problem: Problem, *more: object, **named: object) -> Model:
        with spending(BUILD):
            return build(self, problem.derived(is_unaided=True) if self.unaided else problem, *more, **named)

    return built


def callback_factories(items: Sequence[str | CallbackFactory], problem: Problem) -> list[CallbackFactory]:
    """What builds each of these callbacks, which must hold for the problem's goal."""
    factories = [registry.callbacks.load(item) if isinstance(item, str) else item for item in items]
    for factory in factories:
        if not callable(factory):
            raise InputError(
                f"callbacks takes names, or classes built from (model, problem), not {factory!r}."
            )
        if problem.goal.name not in getattr(factory, "goals", [problem.goal.name]):
            raise InputError(
                f"The callback {factory.__name__} does not hold for {problem.goal.words}, by its goals."
            )
    return factories


def solver_of(run: Run, needs: frozenset[Capability]) -> Solver:
    """The run's solver. From now on the run knows on whose word its bounds come."""
    solver = load_solver(str(run.solver), needs, "this model")
    run.word_of = None if solver.is_certified else run.solver
    if solver.is_certified and not is_checked_here(solver):
        run.rely_on(str(run.solver))
    run.strength.sees_root = solver.counts_nodes
    return solver


def require_sense(session: Session, problem: Problem) -> None:
    """A bound from the wrong side would prove nothing."""
    if session.sign != problem.goal.sign:
        sense = "minimise" if problem.goal.minimize else "maximise"
        raise InputError(f"The model must {sense} its objective, as the goal {problem.goal.name!r} does.")


def note_termination(run: Run, termination: Termination, is_done: bool) -> None:
    """Carry how a solver ended over to the run."""
    if termination is Termination.UNBOUNDED:
        raise SolverError("The model is unbounded. Bound its objective.")
    run.timed_out |= termination is Termination.TIME_LIMIT
    run.clock.interrupted |= termination is Termination.INTERRUPTED
    if not (is_done or run.should_stop()):
        run.notes.append(f"{run.solver} stopped early, at a limit of its own or for numerical reasons.")
