"""The `cip` relaxation."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks import Callback
from spca_callbacks.arrays import OUT, Indices
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.engine.lookup import load_method
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.formulations.cip import model as cip_model
from spca_models.formulations.cip import regions as cip_regions
from spca_models.formulations.cip.callbacks import DualBounds, RowRounding
from spca_models.formulations.cip.spectrum import Spectrum, split_spectrum
from spca_models.formulations.cip.submatrix import SubmatrixBound
from spca_models.formulations.machinery.keeping import Keeper
from spca_models.formulations.machinery.model_method import note_termination, solver_of
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.matrices.validation import whole_number
from spca_models.modeling.accounts import BUILD, spending
from spca_models.modeling.sessions import add_stats, drive, limits_of, open_session
from spca_models.modeling.solver import Capability, Termination
from spca_models.problem import Problem
from spca_models.runtime.memory import Size

_MOST_VARIABLES_WHOLE = 150
_DEFAULT_BLOCK = 100
# The worst case of the sub-matrix bound gets at least this share of the time that is left.
_LEAST_TIME_SHARE = 1 / 3


class Cip(Relaxation):
    """The convex integer program: a piecewise-linear objective by SOS2, over a convex set (Dey et al.)."""

    features: ClassVar[frozenset[str]] = frozenset({"solver"})
    goals: ClassVar = frozenset({"single", "shared"})
    needs: ClassVar = frozenset({Capability.SOS2, Capability.CONES})
    default_solver: ClassVar[str | None] = "scip"

    form: Literal["implemented", "plain"] = "implemented"
    region: Literal["cr2", "cr1"] = "cr2"
    intervals: int = 40
    leading: int | None = None
    break_symmetry: bool = True
    submatrix_ratio: float | None = None
    restarts: int = 100
    local_search: bool = True

    def __post_init__(self) -> None:
        whole_number("Option 'intervals'", self.intervals, least=1)
        whole_number("Option 'restarts'", self.restarts, least=0)
        if self.leading is not None:
            whole_number("Option 'leading'", self.leading, least=0)
            if self.form == "plain":
                raise InputError("Option 'leading' sets the threshold, which the form 'plain' does not have.")
        if self.submatrix_ratio is not None and self.submatrix_ratio < 1:
            raise InputError(f"Option 'submatrix_ratio' must be at least 1, not {self.submatrix_ratio!r}.")

    def solver_name(self, problem: Problem, settings: Settings) -> str:
        return settings.solver or str(self.default_solver)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        _refuse_additions(settings)
        super().check(name, problem, settings)

    def assemble(self, problem: Problem, settings: Settings) -> tuple[Model, list[Callback]]:
        _refuse_additions(settings)
        return super().assemble(problem, settings)

    def size(self, problem: Problem) -> Size:
        p, r = self._block_size(problem), problem.rank
        knots = min(p, self._most_leading(problem) or p) * r * (2 * self.intervals + 1)
        cones = (p + r, p + r) if self.region == "cr1" else ()
        return Size(10 * p * r + knots, p * p * r + 4 * knots, cones)

    def build(self, problem: Problem) -> Model:
        model = self._without_cones(problem, self._spectrum(problem))
        cip_regions.add_cones(model)
        return model

    def solve(self, problem: Problem, run: Run) -> None:
        run.solver = self.solver_name(problem, run.settings)
        self._improve(run, run.support, self.restarts)
        if run.closed or run.should_stop():
            return
        if (size := self._block_size(problem)) < _allowed(problem):
            self._solve_by_submatrix(problem, run, size)
            return

        def on_bound(bound: float, at_root: bool) -> bool:
            run.prove_by_solver(bound, at_root=at_root)
            return run.closed

        value, is_cut_short = self._solve_program(problem, run, run.clock.remaining, on_bound)
        run.timed_out |= is_cut_short
        if value is not None:
            run.stats["relaxation_value"] = value * run.unit

    def _solve_by_submatrix(self, problem: Problem, run: Run, size: int) -> None:
        """Always work on the worst case. The bound covers every case all along, solved or not."""
        if self.submatrix_ratio is None:
            run.notes.append(
                f"cip used the sub-matrix technique, on the {size} variables of largest variance. "
                "The option submatrix_ratio changes that."
            )
        bound = SubmatrixBound(problem.derived(is_unaided=self.unaided), size)
        # A case is solved again only with more time than it has had. With fewer than r there is no program.
        had = {n: math.inf if n < problem.rank else 0.0 for n in bound.cases}
        run.prove_by_solver(bound.overall())
        while not run.closed and not run.should_stop():
            floor = max([run.target, *(bound.case(n) for n in had if had[n] == math.inf)])
            if not (waiting := [n for n in reversed(bound.cases) if bound.case(n) > floor]):
                return
            worst, seconds = max(waiting, key=bound.case), run.clock.remaining
            if not had[worst]:
                seconds *= max(1 / len(waiting), _LEAST_TIME_SHARE)
            elif seconds <= had[worst]:
                run.timed_out = True
                return

            def on_bound(inner: float, at_root: bool, inside: int = worst, enough: float = floor) -> bool:
                bound.record(inside, inner)
                run.prove_by_solver(bound.overall(), at_root=at_root and "solves" not in run.stats)
                return bound.case(inside) <= enough or run.closed

            _, is_cut_short = self._solve_program(bound.subproblem(worst), run, seconds, on_bound)
            had[worst] = seconds if is_cut_short else math.inf

    def _solve_program(
        self, problem: Problem, run: Run, seconds: float, on_bound: Callable[[float, bool], bool]
    ) -> tuple[float | None, bool]:
        """The program's value if it is solved, and whether its `seconds` ran out."""
        deadline, name = run.clock.seconds + seconds, str(run.solver)
        solver, spectrum = solver_of(run, self.needs), self._spectrum(problem)
        with spending(BUILD):
            model = self._without_cones(problem, spectrum)
        bounds = DualBounds(run, on_bound)
        rounding = RowRounding(model, run, lambda support: self._improve(run, support, restarts=0))
        limits = replace(
            limits_of(run.settings, name, run.clock),
            remaining_seconds=lambda: max(0.0, deadline - run.clock.seconds),
        )
        callbacks = [cip_regions.Tangents(model), bounds, rounding]
        keeper = Keeper(run, model)
        with open_session(solver, model, callbacks, run.settings) as session:
            keeper.watch(session)
            if not self.unaided:
                support = problem.largest(np.linalg.norm(run.problem.loadings(run.support), axis=1))
                session.warm_start(self.point(model, problem, spectrum, support))
            termination = drive(solver, session, limits)
        add_stats(run.stats, session)["solves"] = run.stats.get("solves", 0) + 1
        if session.best is not None:
            rounding.propose(session.point(session.best))
        run.require_consistent()
        keeper.keep(session.columns, session.best)
        if termination is Termination.TIME_LIMIT:
            return None, True
        is_solved = termination is Termination.FINISHED or bounds.is_solved
        note_termination(run, termination, is_solved or session.stopped)
        return session.best_objective if is_solved else None, False

    def point(
        self, model: Model, problem: Problem, spectrum: Spectrum, support: Indices
    ) -> list[tuple[Variable, ArrayLike]]:
        """The point of the model that stands for a support."""
        loadings = cip_model.triangular_loadings(spectrum, problem.loadings(support))
        return [
            *cip_model.point_of(model, spectrum, self.intervals, loadings),
            *cip_regions.region_point(model, loadings),
        ]

    def _without_cones(self, problem: Problem, spectrum: Spectrum) -> Model:
        model = cip_model.eigenbasis_model(problem, spectrum, triangular=self.break_symmetry)
        cip_regions.add_row_budget(model, problem.k)
        (cip_regions.add_cr2 if self.region == "cr2" else cip_regions.add_cr1)(model, problem.k)
        cip_model.add_piecewise_objective(model, spectrum, self.intervals)
        if self.form == "implemented":
            cip_model.add_cuts(model, problem, spectrum, self.intervals)
        return model

    def _improve(self, run: Run, support: Indices, restarts: int) -> None:
        """Offer what `row-swap`, and then `local-search`, make of a support."""
        draft, goal = run.draft(), run.problem.goal
        draft.support, draft.value = support, -math.inf
        load_method("row-swap", {"restarts": restarts}, goal).solve(run.problem, draft)
        if self.local_search:
            load_method("local-search", {}, goal).solve(run.problem, draft)
        run.offer(draft.support)

    def _spectrum(self, problem: Problem) -> Spectrum:
        return split_spectrum(problem, self._most_leading(problem))

    def _most_leading(self, problem: Problem) -> int | None:
        if self.form == "plain":
            return None
        return max(3, problem.rank) if self.leading is None else self.leading

    def _block_size(self, problem: Problem) -> int:
        allowed = _allowed(problem)
        if self.submatrix_ratio is not None:
            return math.ceil(min(allowed, self.submatrix_ratio * problem.k))
        return (
            allowed if allowed <= _MOST_VARIABLES_WHOLE else min(allowed, max(_DEFAULT_BLOCK, 2 * problem.k))
        )


def _refuse_additions(settings: Settings) -> None:
    if settings.may_forbid_supports:
        raise InputError(
            "The model of 'cip' has no z, so it takes neither side constraints nor callbacks. "
            "Use a relaxation such as 'soc' or 'sdp-strong', or an exact method such as 'benders'."
        )


def _allowed(problem: Problem) -> int:
    return int(np.count_nonzero(problem.state != OUT))
