"""Finds the supports that a relaxation may return under side constraints and lazy cuts."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Callback, Cut, LazyCuts, Monitor, Point, SearchState, Session
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Expression, Model
from spca_callbacks.rows import Row
from spca_callbacks.session import CutEvent
from spca_models.engine.run import Run
from spca_models.errors import InfeasibleError, InputError, SolverError
from spca_models.formulations.machinery.parts import support_model
from spca_models.formulations.machinery.side_rules import SideRules
from spca_models.formulations.machinery.solutions import Solution, evaluated, why_infeasible
from spca_models.formulations.machinery.witnesses import neighbours, witnesses
from spca_models.modeling.any_model import solve_model
from spca_models.modeling.claims import confirm_infeasibility
from spca_models.modeling.reductions import add_constraint
from spca_models.modeling.solver import Termination

_TOLERANCE = 1e-7
_MOST_REJECTIONS = 500
_SEARCH_GAP = 1e-2


class Admission:
    """Offers a support to the run only if the point that stands for it meets the side constraints and lazy cuts."""

    def __init__(
        self,
        model: Model,
        rules: SideRules,
        callbacks: Sequence[Callback],
        run: Run,
        assign: Callable[[Solution], Assignment],
        solutions_on: Callable[[Indices], Iterable[Solution]],
    ) -> None:
        self._model, self._rules, self._run = model, rules, run
        self._assign, self._solutions_on = assign, solutions_on
        lazy = [callback for callback in callbacks if isinstance(callback, LazyCuts)]
        self.session = session = Session(model, lazy, gap=0.0, tolerance=_TOLERANCE)
        session.columns, session.model_check = rules.columns, rules.check
        session.cut_watchers.append(self._remember)
        self.found: list[tuple[Callback, Cut]] = []
        """The lazy cuts that have rejected a support."""
        self._verdicts: dict[tuple[bytes, ...], bool] = {}
        self._objections: list[Row] = []
        self._is_infeasible = False
        self._is_unknown = np.zeros(len(rules.columns), dtype=bool)

    def offer(self, support: Indices, guesses: Floats | None = None) -> bool:
        """Whether the support is allowed. `guesses` are for the variables that the side constraints added."""
        return len(support) > 0 and any(self.admit(each, guesses) for each in self._solutions_on(support))

    def admit(self, solution: Solution, guesses: Floats | None = None) -> bool:
        """Like `offer`, for a whole solution."""
        problem, supports = self._run.problem, [np.unique(support) for support in solution.supports]
        if not (all(map(len, supports)) and problem.goal.allows(problem, supports)):
            return False
        key, solution = (
            tuple(support.tobytes() for support in supports),
            Solution(supports, solution.loadings),
        )
        if guesses is not None or solution.loadings is not None or key not in self._verdicts:
            self._verdicts[key] = self._holds_at(solution, guesses)
        if is_allowed := self._verdicts[key]:
            self._run.offer_supports(*solution)
        return is_allowed

    def search_near(self, scores: Floats) -> None:
        """Offer the allowed supports of high total score, by a small integer program."""
        run, columns = self._run, self._rules.columns
        is_one = len(run.problem.sizes) == 1
        program = support_model(run.problem if is_one else run.problem.derived(ks=[run.problem.capacity]))
        z = columns.positions(self._model.z).tolist()
        added = np.flatnonzero(self._rules.is_added).tolist()
        program.added = pyo.Var(
            added, domain=lambda _, i: pyo.Integers if columns.is_integer[i] else pyo.Reals
        )
        copies = dict(zip([*z, *added], [*program.z.values(), *program.added.values()], strict=True))
        for i, variable in copies.items():
            variable.bounds = float(columns.lower[i]), float(columns.upper[i])

        def copied(rows: Sequence[Row]) -> Iterator[Expression]:
            for row in rows:
                terms = list(zip(row.coefficients.tolist(), row.positions.tolist(), strict=True))
                if all(i in copies for c, i in terms if c):
                    yield pyo.quicksum(c * copies[i] for c, i in terms if c) <= float(row.upper)

        def objections(point: Point) -> list[Expression]:
            guesses, is_chosen = np.zeros(len(columns)), point.values(program.z) > 0.5
            guesses[added] = point.values(program.added)
            self._objections = []
            if self.offer(np.flatnonzero(is_chosen), guesses):
                return []
            no_good = Cut(program.z, 2.0 * is_chosen - 1, upper=is_chosen.sum() - 1.0)
            return [no_good, *copied(self._objections)]

        program.rules = pyo.ConstraintList()
        for inequality in copied(self._rules.rows):
            add_constraint(program.rules, inequality)
        # Of variables that the relaxation left at zero, those of more variance are the better filling.
        weights = scores.clip(0) + 0.02 * (1 + run.problem.entries.diagonal().clip(0, 1))
        program.score = pyo.Objective(
            expr=pyo.quicksum(float(weight) * program.z[i] for i, weight in enumerate(weights)),
            sense=pyo.maximize,
        )
        gate = _Gate(objections, run)
        termination = solve_model(
            program, [gate], time_limit=run.clock.remaining, gap=_SEARCH_GAP, seed=run.settings.seed
        ).termination
        run.clock.interrupted |= termination is Termination.INTERRUPTED
        # Other values of the added variables, or another split among components, might have saved a rejected support.
        is_complete = not gate.rejections or (is_one and not added)
        self._is_infeasible = termination is Termination.INFEASIBLE and is_complete

    def conclude(self) -> None:
        """Test the bound against cheap solutions, and raise an error if no support is allowed."""
        run = self._run
        if left_out := self._rules.left_out:
            run.notes.append(
                f"The relaxation leaves out side constraints that are not linear, such as {left_out[0].name}. "
                "The support meets them, and the bound holds."
            )
        if not (len(run.support) or self._is_infeasible or run.bound == -math.inf or run.should_stop()):
            self.search_near(np.zeros(run.problem.p))
        for solution in witnesses(run, run.bound + 1e-9 if len(run.support) else -math.inf):
            self.admit(solution)
        run.require_consistent()
        if len(run.support):
            return
        if self._is_infeasible or run.bound == -math.inf:
            if run.word_of and not self._is_infeasible:
                confirm_infeasibility(run.settings.caution)
            raise InfeasibleError(
                why_infeasible(run.problem, "the side constraints and the callbacks' cuts.")
            )
        if not run.should_stop():
            raise SolverError(
                "Rounding the relaxation found no support that satisfies the side constraints. Pass one as start, "
                "or use an exact method such as 'benders'."
            )

    def climb(self) -> None:
        """Move to the best allowed support that is one change away, for as long as that is better."""
        run, problem = self._run, self._run.problem
        ranked = [i for i in range(problem.p) if i not in problem.exclude]
        while len(run.support):
            before, better = run.value, []
            for supports in neighbours(run.supports, ranked):
                if run.should_stop():
                    return
                if found := evaluated(problem, Solution(supports), before):
                    better.append(found)
            better.sort(key=lambda pair: -pair[0])
            if not any(run.should_stop() or self.admit(each) for _, each in better) or run.value == before:
                return

    def _holds_at(self, solution: Solution, guesses: Floats | None) -> bool:
        problem, rules, session = self._run.problem, self._rules, self.session
        columns, z = rules.columns, np.zeros(problem.p)
        z[list(problem.goal.used(problem, solution.supports))] = 1
        given = columns.dense([(self._model.z, z), *self._assign(solution)])
        self._is_unknown = np.isnan(given) & ~rules.is_added
        for positions in [row.positions for row in rules.rows] + [
            each.positions for each in rules.check.curved
        ]:
            self._require_known(positions)
        near_zero = np.clip(0.0, columns.lower, columns.upper)
        given = np.where(self._is_unknown, near_zero, given)
        values: Floats | None = given
        if guesses is not None:
            values = columns.rounded(np.where(rules.is_added, guesses, given))
        elif rules.is_added.any():
            values = rules.check.completed(given, near_zero)
        if values is None:
            return False
        if rules.check.fault(values, _TOLERANCE):
            self._objections = rules.check.objections(values, _TOLERANCE) or []
            return False
        self._objections = session.check(point := session.point(values))
        return not self._objections and session.is_solution(point)

    def _remember(self, cut: CutEvent) -> None:
        row = cut.row
        self._require_known(row.positions)
        variables = [self._rules.columns.variables[i] for i in row.positions]
        self.found.append((cut.callback, Cut(variables, row.coefficients, upper=row.upper)))

    def _require_known(self, positions: Indices) -> None:
        if len(unknown := positions[self._is_unknown[positions]]):
            raise InputError(
                f"A side constraint or lazy cut uses {self._rules.columns.variables[unknown[0]].name}, whose value at "
                "a support is not known, so no support can be checked. Write it on z, w or X, or give that value "
                "in the relaxation's assign."
            )


class _Gate(LazyCuts, Monitor):
    def __init__(self, objections: Callable[[Point], list[Expression]], run: Run) -> None:
        self._objections, self._run, self.rejections = objections, run, 0

    def cuts(self, point: Point) -> list[Expression]:
        cuts = self._objections(point)
        self.rejections += bool(cuts)
        return cuts

    def on_progress(self, state: SearchState) -> bool:
        most = _MOST_REJECTIONS if len(self._run.support) else math.inf
        return self._run.should_stop() or self.rejections > most
