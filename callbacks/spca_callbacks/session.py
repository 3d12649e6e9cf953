"""Runs callbacks for a solver plugin, so that every solver treats them alike."""

import functools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Assignment, Columns, Fetch, Node, Point
from spca_callbacks.cones import Cones
from spca_callbacks.linear_rows import RowReader
from spca_callbacks.node_states import NodeStates
from spca_callbacks.protocol import (
    Brancher,
    Callback,
    Heuristic,
    LazyCuts,
    Monitor,
    NodeSelector,
    Pruner,
    SearchState,
    UserCuts,
    Verdict,
)
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_callbacks.rows import Pool, Row, cover_cut, for_solver, rows_of_answer

if TYPE_CHECKING:
    from spca_callbacks.feasibility import ModelCheck
    from spca_callbacks.form import Form

Role = TypeVar("Role", bound=Callback)

_LEAST_USER_CUT_VIOLATION = 1e-5
# The loosest tolerance of any solver, with room. A point that errs by more is no solution in any solver's sense.
ANY_TOLERANCE = 2e-5


class FalseClaimError(Exception):
    """What a solver said is refuted. The message completes "The solver ..."."""


class CutEvent(NamedTuple):
    """A cut on its way to the solver. A lazy cut has no depth, and its round counts its callback's calls."""

    callback: Callback
    row: Row
    depth: int | None
    round: int
    violation: float
    point: Point
    """Where it was made. It can be read only while the watcher runs."""


class Session:
    """One solve of one model: its callbacks, lazy cuts, best solution and best bound.

    A plugin calls `check`, `separate`, `prune`, `branch`, `improve`, `record` and `report` from its solver's
    callbacks, each inside `guard`, and stops the solver once `stopped` is set.
    """

    def __init__(self, model: Model, callbacks: Sequence[Callback], gap: float, tolerance: float) -> None:
        from pyomo.core import Objective

        from spca_callbacks.form import reader_of

        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise ValueError(f"The model needs one active objective, and it has {len(objectives)}.")
        self.model = model
        self.objective = objectives[0]
        self.sign = -1.0 if self.objective.is_minimizing() else 1.0
        self.columns = Columns(model)
        self._reader = reader_of(model)
        self.gap, self.tolerance = gap, tolerance
        self.margin = 10 * tolerance
        """The relative error that a solver's bound is allowed."""
        self.lazy, self.user_cuts = _having(LazyCuts, callbacks), _having(UserCuts, callbacks)
        self.pruners, self.branchers = _having(Pruner, callbacks), _having(Brancher, callbacks)
        self.heuristics, self.monitors = _having(Heuristic, callbacks), _having(Monitor, callbacks)
        self.selectors = _having(NodeSelector, callbacks)
        self.wants_solvers_help = True
        """Whether the solver's own cuts and heuristics stay on beside lazy cuts."""
        self.given_lazy = tuple(self.lazy)
        """`lazy` also gains the cuts that stand in for what a solver lacks."""
        self.pool = Pool()
        self.best: Floats | None = None
        self.best_objective: float | None = None
        self.bound = self.sign * math.inf
        self.nodes = 0
        self.start: Floats | None = None
        self.iterate: Floats | None = None
        """Where a solver stood when it stopped, if that is not a solution."""
        self.stopped = False
        self.error: BaseException | None = None
        self.stats: dict[str, dict[str, float]] = {}
        self.complete: Callable[[Point], Assignment | None] = lambda point: None
        """Gives the other variables' values for a solution that a pruner proposes."""
        self.target: Callable[[], float] = self._within_gap_of_best
        """The objective value up to which pruners may discard solutions."""
        self.true_value: Callable[[], float] = lambda: self.unknown_bound
        """What the best solution is really worth, if the model's objective can overstate that."""
        self.native_cones: list[tuple[str, Cones]] = []
        """The named cones that the solver holds itself, and that no constraint or lazy cut stands in for."""
        self.trusts_solutions = False
        """Whether `record` can skip the model's constraints, because its caller has checked them."""
        self.cut_watchers: list[Callable[[CutEvent], object]] = []
        """Each is shown every user cut and every new lazy cut. What it raises ends the solve."""
        self.pruning_watchers: list[Callable[[CutEvent], object]] = []
        """The same for the cuts that stand in for pruners, which may remove solutions up to the target."""
        self.local_watchers: list[Callable[[Pruner, Node, list[Row]], object]] = []
        """The same for a pruner's local cuts, with their node."""
        self._states: dict[int, NodeStates] = {}
        self._rejected: list[tuple[float, list[Row]]] = []
        self._reached = -self.sign * math.inf
        self._discarded_up_to = -self.sign * math.inf
        self._is_best_unsent = False
        self._row_readers = [pruner for pruner in self.pruners if isinstance(pruner, RowReader)]

    @property
    def form(self) -> "Form":
        """The model as arrays, with every constraint that it has by now. Take it once in each call of `solve`."""
        return self._reader.form(self.columns, self.native_cones)

    @functools.cached_property
    def model_check(self) -> "ModelCheck":
        from spca_callbacks.feasibility import ModelCheck

        return ModelCheck(self.model, self.columns, self.native_cones)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keeps an exception from being lost inside a solver. It is raised again when the solver returns."""
        try:
            yield
        except BaseException as error:
            self.error = self.error or error
            self.stopped = True

    def point(self, source: Fetch | Floats) -> Point:
        return Point(self.columns, source if callable(source) else source.__getitem__)

    def node(self, lower: Fetch, upper: Fetch, depth: int, point: Point | None = None) -> Node:
        return Node(self.columns, lower, upper, self.target(), depth, point)

    def check(self, point: Point) -> list[Row]:
        """The lazy cuts that an integral point breaks. It is a solution only if there are none."""
        return self._lazy_rows(point) or self._objections(point) or []

    def is_solution(self, point: Point) -> bool:
        """Whether an integral point satisfies the model, and the lazy cuts that are known so far."""
        return not self.pool.broken_by(point, 2 * self.tolerance) and self._objections(point) is None

    def separate(self, point: Point, depth: int, rounds_done: int) -> list[Row]:
        """The user cuts that a fractional point breaks."""
        broken = []
        for callback in self.user_cuts:
            if depth <= callback.max_depth and rounds_done < callback.max_rounds:
                with self.counting(callback) as counts:
                    rows = self._broken(callback.separate(point), point, _LEAST_USER_CUT_VIOLATION)
                    counts["cuts"] += len(rows)
                self._announce(callback, rows, point, depth, rounds_done + 1)
                broken += rows
        return broken

    def prune(self, pruner: Pruner, node: Node, takes_solutions: bool = True) -> Verdict:
        """One pruner's verdict, at the best cutoff that its own proposals reach.

        Its `cuts` are `Row` objects, and its `bound` is widened for the solver's tolerances, or None.
        """
        while self._row_readers:
            self._row_readers.pop().read_rows(self.model_check.rows, self.columns)
        if (states := self._states.get(id(pruner))) is None:
            states = self._states[id(pruner)] = NodeStates(pruner.variables)
        while True:
            node.cutoff, node.state = self.target(), states.around(node)
            with self.counting(pruner) as counts:
                verdict = pruner.prune(node) or Verdict()
                fixed = self.columns.dense(verdict.fix)
                rows = [for_solver(row, self.columns) for row in rows_of_answer(verdict.cuts, self.columns)]
            if (bound := verdict.bound) is not None and math.isnan(bound):
                raise ValueError(f"The pruner {pruner.name} gave the bound NaN.")
            is_clear = verdict.clear or (bound is not None and self.sign * bound <= self.sign * node.cutoff)
            if is_clear or rows or not np.isnan(fixed).all():
                self._discarded_up_to = self._better(self._discarded_up_to, node.cutoff)
                counts["pruned"] = counts.get("pruned", 0) + is_clear
            if verdict.solution is not None and takes_solutions:
                self.submit(self._completed(verdict.solution))
            if is_clear or self.target() == node.cutoff:
                break
        if verdict.state is not None and not is_clear:
            states.keep(node, verdict.state)
        counts["cuts"] += len(rows)
        for watcher in self.local_watchers if rows else ():
            watcher(pruner, node, rows)
        known = np.flatnonzero(~np.isnan(fixed))
        fix = [([self.columns.variables[i] for i in known], fixed[known])] if len(known) else []
        if bound is not None:
            bound = (
                bound + self.sign * self.tolerance * max(1.0, abs(bound)) if math.isfinite(bound) else None
            )
        return Verdict(clear=is_clear, fix=fix, branch=verdict.branch, bound=bound, cuts=rows)

    def objective_row(self, bound: float) -> Row | None:
        """The cut that keeps the objective within a bound, or None if the objective is not linear."""
        if (row := self._objective_row) is None:
            return None
        return for_solver(Row(row.positions, row.coefficients, row.upper + self.sign * bound), self.columns)

    @functools.cached_property
    def _objective_row(self) -> Row | None:
        with suppress(ValueError):
            return next(iter(rows_of_answer(self.sign * self.objective.expr <= 0, self.columns)), None)
        return None

    def priority(self, node: Node) -> float:
        """What the first node selector says."""
        with self.counting(self.selectors[0]):
            return float(self.selectors[0].priority(node))

    def branch(self, node: Node) -> Variable:
        """The first brancher's choice that is still free at the node, or None."""
        for callback in self.branchers:
            with self.counting(callback):
                variable = callback.branch(node)
            if variable is not None and node.lower(variable)[0] < node.upper(variable)[0]:
                return variable
        return None

    def improve(self, point: Point) -> None:
        """Let the heuristics work from a point."""
        for callback in self.heuristics:
            with self.counting(callback):
                proposal = callback.propose(point)
                values = None if proposal is None else self.columns.dense(proposal)
            if values is not None:
                missing = np.flatnonzero(np.isnan(values))
                values[missing] = point.at(missing)
                self.submit(values)

    def warm_start(self, assignment: Assignment) -> None:
        """Take a first solution. One that is partial or infeasible is also left to the solver as `start`."""
        values = self.columns.dense(assignment)
        if not self.submit(values) or np.isnan(values).any():
            self.start = values

    def submit(self, values: Floats) -> bool:
        """Adopt a solution that the solver has not seen, if it is better and passes every check. NaNs are guessed."""
        if np.isnan(values).any():
            if (completed := self.model_check.completed(values, self._preferred())) is None:
                return False
            values = completed
        if (
            not self._improves(self._objective_at(values))
            or self.model_check.fault(values, self.tolerance)
            or self.model_check.objections(values, self.tolerance) is not None
            or self._lazy_rows(self.point(values))
        ):
            return False
        self._adopt(values, self.margin)
        self._is_best_unsent = True
        return True

    def record(self, values: Floats) -> list[Row]:
        """Hand over what the solver calls a solution. It counts only if it is one; if not, these cuts remove it."""
        values = np.array(values, dtype=np.float64)
        if not self.trusts_solutions and (fault := self.model_check.fault(values, ANY_TOLERANCE)):
            self.refute(f"returned a point that breaks {fault}")
            return []
        point = self.point(values)
        if (rows := self._lazy_rows(point) or self._objections(point)) is None:
            self._adopt(values if self.trusts_solutions else self.columns.rounded(values), ANY_TOLERANCE)
        else:
            self._rejected.append((self._objective_at(values), rows))
            self.improve(point)
        return rows or []

    def refute(self, claim: str) -> None:
        """Stop the solve, and withdraw its bound."""
        self.error, self.stopped, self.bound = self.error or FalseClaimError(claim), True, self.unknown_bound

    def restart(self) -> list[Row] | None:
        """None unless the solver ended on a point that is no solution. Then the cuts to add before it runs again."""
        rejected = [rows for objective, rows in self._rejected if self._improves(objective)]
        if not rejected or self.sign * self.bound <= self.sign * self.target():
            return None
        self._rejected, self._is_best_unsent = [], self.best is not None
        return [row for rows in rejected for row in rows]

    def take_unsent_solution(self) -> Floats | None:
        """The best solution, once, if the solver should be told of it."""
        unsent, self._is_best_unsent = self._is_best_unsent, False
        return self.best if unsent else None

    def report(self, solver_bound: float, nodes: int) -> None:
        """Pass on the solver's bound, widened for its tolerances and for what the pruners discarded."""
        if math.isfinite(solver_bound):
            solver_bound += self.sign * self.margin * max(1.0, abs(solver_bound))
        bound = self._better(solver_bound, self._discarded_up_to)
        if not math.isnan(solver_bound) and self.sign * bound < self.sign * self.bound:
            self.bound = bound
        if not self._bound_stands():
            return
        self.nodes = max(self.nodes, nodes)
        state = SearchState(self.best_objective, self.bound, self.nodes)
        for monitor in self.monitors:
            self.stopped |= bool(monitor.on_progress(state))

    @property
    def unknown_bound(self) -> float:
        return self.sign * math.inf

    @contextmanager
    def counting(self, callback: Callback) -> Iterator[dict[str, float]]:
        counts = self.stats.setdefault(callback.name, {"calls": 0, "cuts": 0, "seconds": 0.0})
        counts["calls"] += 1
        started = time.perf_counter()
        try:
            yield counts
        finally:
            counts["seconds"] += time.perf_counter() - started

    def _lazy_rows(self, point: Point) -> list[Row]:
        # Twice the solver's tolerance, so that the solver never thinks that a returned cut already holds.
        tolerance = 2 * self.tolerance
        broken = []
        for callback in self.lazy:
            with self.counting(callback) as counts:
                rows = self._broken(callback.cuts(point), point, tolerance, is_integral=True)
                new = list(filter(self.pool.add, rows))
                counts["cuts"] += len(new)
            self._announce(callback, new, point, None, int(counts["calls"]))
            broken += rows
        return broken or self.pool.broken_by(point, tolerance)

    def _announce(
        self, callback: Callback, rows: list[Row], point: Point, depth: int | None, round_number: int
    ) -> None:
        for watcher in self.cut_watchers:
            for row in rows:
                watcher(CutEvent(callback, row, depth, round_number, row.violation(point), point))

    def _broken(
        self, cuts: Iterable[Expression] | None, point: Point, tolerance: float, is_integral: bool = False
    ) -> list[Row]:
        broken, columns = [], self.columns
        for row in rows_of_answer(cuts, columns):
            if (sent := for_solver(row, columns)).violation(point) > tolerance:
                broken.append(sent)
            elif is_integral and columns.is_binary[row.positions].all():
                values = np.zeros(len(columns))
                values[row.positions] = point.at(row.positions)
                broken += filter(None, [cover_cut(row, values, columns)])
        return broken

    def _objections(self, point: Point) -> list[Row] | None:
        if self.trusts_solutions or not len(self.columns.integers):
            return None
        return self.model_check.objections(point.at(self.columns.every), ANY_TOLERANCE)

    def _objective_at(self, values: Floats) -> float:
        columns = self.columns
        if (terms := self._reader.terms(self.objective.expr, columns)).is_linear:
            return terms.at(np.where(columns.is_fixed, columns.lower, values))
        # As it is written, since expanding (x - 1e8)^2 would lose its digits.
        columns.load(values)
        return float(self.objective())

    def may_read_model(self, monitor: Monitor) -> bool:
        """Whether it needs each solution in the model's own variables, which takes time on a large model."""
        return type(monitor).on_solution is not Monitor.on_solution

    def _adopt(self, values: Floats, error: float) -> None:
        """The solution's objective may overstate the optimum by the share `error`."""
        objective = self._objective_at(values)
        if self._improves(objective):
            self.best, self.best_objective, self._is_best_unsent = values, objective, False
        if any(map(self.may_read_model, self.monitors)):
            self.columns.load(values)
        for monitor in self.monitors:
            monitor.on_solution(self.point(values))
        self._reached = self._better(self._reached, objective - self.sign * error * max(1.0, abs(objective)))
        self._bound_stands()

    def _bound_stands(self) -> bool:
        """Tests the bound against the best solution. Within the tolerances, it gives way to it."""
        if self.best_objective is not None:
            if self.sign * self.bound < min(self.sign * self._reached, self.sign * self.true_value()):
                self.refute(
                    "called a feasible model infeasible"
                    if math.isinf(self.bound)
                    else "claimed a bound that a known solution beats"
                )
            self.bound = self._better(self.bound, self.best_objective)
        if isinstance(self.error, FalseClaimError):
            self.bound = self.unknown_bound
            return False
        return True

    def _preferred(self) -> Floats:
        return np.clip(0.0, self.columns.lower, self.columns.upper) if self.best is None else self.best

    def _completed(self, partial: Assignment) -> Floats:
        """Fill a pruner's proposal from `complete`, and the rest from the best solution or the bounds."""
        given = self.columns.dense(partial)
        values = np.where(np.isnan(given), self._preferred(), given)
        derived = self.columns.dense(self.complete(self.point(values)) or ())
        return np.where(np.isnan(derived), values, derived)

    def _within_gap_of_best(self) -> float:
        if self.best_objective is None:
            return -self.sign * math.inf
        return self.best_objective + self.sign * self.gap * abs(self.best_objective)

    def _improves(self, objective: float) -> bool:
        best = self.best_objective
        return best is None or self.sign * (objective - best) > 1e-12 * abs(best)

    def _better(self, first: float, second: float) -> float:
        return first if self.sign * first >= self.sign * second else second


def _having(role: Callable[..., Role], callbacks: Sequence[Callback]) -> list[Role]:
    return [callback for callback in callbacks if isinstance(callback, role)]  # type: ignore[arg-type,misc]
