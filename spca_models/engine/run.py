"""What a method reports to while it works."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.session import FalseClaimError
from spca_models.engine.settings import Settings
from spca_models.engine.strength import Strength, add_change
from spca_models.errors import CertificateError
from spca_models.kept import KeptModel
from spca_models.problem import Problem
from spca_models.problem.bounds import cheap_bound
from spca_models.problem.scaling import Scaled, scale
from spca_models.proofs.evidence import Evidence
from spca_models.result import OURSELVES, joined_vouchers, relative_gap
from spca_models.runtime.clock import Clock

if TYPE_CHECKING:
    from spca_models.engine.checkpoints import Checkpoint, SearchState

# A support must beat the incumbent by this share, so that rounding never decides between tied ones.
TIE = 1e-12
_SECONDS_BETWEEN_REPORTS = 0.1


@dataclass(frozen=True)
class Progress:
    """A snapshot of a solve, in the user's units. For a goal that is minimised, `upper_bound` is the lower bound."""

    seconds: float
    value: float
    upper_bound: float
    nodes: int
    done: int = 0
    total: int = 0
    """A resampling study reports only these, and `seconds`: how many of its folds or resamples have ended."""

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.value + abs(self.upper_bound - self.value))


class Run:
    """The best support and the best bound so far, in the units of the scaled problem.

    A method calls `offer` and `prove` as it learns things, and returns soon after `should_stop` says so.
    A run always maximises: for a goal that is minimised, its values and bounds are negated.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        clock: Clock,
        progress: Callable[[Progress], object] | None = None,
        scaled: Scaled | None = None,
    ) -> None:
        self.settings = settings
        self.scaled = scaled or scale(problem)
        self._cheap_bound = cheap_bound(problem)
        self.bound = self._own_bound = self.scaled.from_user_bound(self._cheap_bound)
        self.word_of: str | None = None
        """The solver or plugin on whose word `prove` is being called, if this package does not prove it."""
        self.vouched_by = OURSELVES
        self.outside_code: list[str] = []
        self.value = -math.inf
        self.support: Indices = np.empty(0, dtype=np.int64)
        self._error = self.scaled.error
        self._threshold = None if problem.threshold is None else problem.threshold / self.unit
        self.history: list[list[float]] = []
        """[seconds, value, bound] in the user's units, at each change."""
        self.strength = Strength()
        self.is_unaided = False
        """Whether only a bound from `prove_by_solver` makes the run `closed`."""
        self.supports: list[Indices] = []
        """The best solution, with one support for each of `problem.sizes`. `support` holds all that it uses."""
        self.loadings: Floats | None = None
        """The best solution's p x components loadings, for a goal whose supports do not settle them."""
        self.start: Indices = self.support
        self.starts: list[Indices] = []
        """The user's first solution, if any, with one support for each of `problem.sizes`. `start` is the only one."""
        self.is_nested = False
        """Whether it serves another run, which then has the workers to itself."""
        self.stats: dict[str, Any] = {}
        self.notes: list[str] = []
        self.solver: str | None = None
        self.timed_out = False
        self.evidence: Evidence | None = None
        """What proves `bound`, if a proof is wanted and it is tighter than the cheap bounds."""
        self.kept, self.kept_worth = KeptModel(), -math.inf
        """With `keep_model`, the model whose solution is worth most so far."""
        self.checkpoint: Checkpoint | None = None
        self.resumed: SearchState | None = None
        # A stored proof states a slightly looser bound, which its checker can reach despite its own rounding.
        self._room = 0.0 if settings.proof is None else 0.005 * min(settings.gap, 1e-4)
        self.clock = clock
        self.progress = progress
        self._next_report = _SECONDS_BETWEEN_REPORTS

    @property
    def problem(self) -> Problem:
        return self.scaled.problem

    @property
    def groups(self) -> list[Indices]:
        """An older name of `supports`."""
        return self.supports

    @groups.setter
    def groups(self, supports: list[Indices]) -> None:
        self.supports = supports

    @property
    def unit(self) -> float:
        """Multiply a value of the scaled problem by this to get the user's units."""
        return self.scaled.unit

    @property
    def unscaled_bound(self) -> float:
        """The bound for the problem that the run was given, before scaling."""
        bound = min(self._cheap_bound, self.scaled.to_user_bound(self.bound))
        return bound + self._room * abs(bound) if self._room else bound

    @property
    def _gap(self) -> float:
        """How far above the best value a bound may be."""
        if self.value == -math.inf:
            return 0.0
        return max(self.settings.gap * abs(self.value), self.settings.absolute_gap / self.unit)

    @property
    def target(self) -> float:
        """Proving that no support exceeds this value ends the solve as optimal."""
        if self._threshold is not None:
            return max(self.value, self._threshold - 1e-9 * abs(self._threshold) - 2 * self.scaled.error)
        # The hundredth held back, and the error of scaling, leave room for a method's rounding margin.
        return self.value + max(0.99 * self._gap - 2 * self._error, 0.0)

    @property
    def closed(self) -> bool:
        """Whether the incumbent is already proved to be within the gap, or the problem's threshold is settled."""
        if self._threshold is not None and len(self.support):
            return not self.value - self.scaled.error < self._threshold <= self.bound + self.scaled.error
        allowed = (self.value + self._gap) * (1 - self._room) - 2 * self._error
        bound = self.strength.bound / self.unit if self.is_unaided else self.bound
        return len(self.support) > 0 and max(bound, self.bound) <= allowed

    def offer(self, support: Iterable[int]) -> bool:
        """Keep a support if it is the best so far, and say whether it was.

        For non-negative loadings, offer the variables with positive ones; the included variables are added.
        """
        return self.offer_supports([support])

    def offer_if_allowed(self, support: Iterable[int]) -> bool:
        """Like `offer`, for a guess that may break the problem's limits."""
        chosen = np.unique(np.fromiter(support, dtype=np.int64))
        return self.problem.goal.allows(self.problem, [chosen]) and self.offer(chosen)

    def offer_supports(self, supports: Iterable[Iterable[int]], loadings: Floats | None = None) -> bool:
        """Like `offer`, with one support for each component, in the order of `problem.ks`.

        Orthogonal or uncorrelated components are fitted, unless their p x components `loadings` are given. Those
        are cut to the supports and moved to a feasible point nearby. If there is none, the offer is not kept.
        """
        chosen = [np.unique(np.fromiter(support, dtype=np.int64)) for support in supports]
        problem = self.problem
        if not problem.goal.allows(problem, chosen):
            offered = " and ".join(str(support.tolist()) for support in chosen)
            raise CertificateError(f"The method offered the support {offered}, which {problem} forbids.")
        if loadings is not None and np.shape(loadings) != (shape := (problem.p, problem.components)):
            raise CertificateError(f"The method offered loadings of shape {np.shape(loadings)}, not {shape}.")
        value, loadings = problem.goal.solution(problem, chosen, loadings)
        if not value < math.inf:
            wrong = "NaN" if math.isnan(value) else "an infinite value"
            raise CertificateError(
                f"The goal {problem.goal.name!r} gave {wrong} for the support {chosen[0].tolist()}."
            )
        if value - TIE * abs(value) <= self.value:
            return False
        self.supports, self.loadings, self.value = chosen, loadings, value
        self.support = np.array(sorted(problem.goal.used(problem, chosen)))
        self._error = self.scaled.error_up_to(value + self._gap)
        self._remember()
        return True

    offer_groups = offer_supports

    def prove(self, bound: float, evidence: Evidence | None = None) -> None:
        """Record that no allowed support exceeds `bound`. A weaker bound, or NaN, changes nothing."""
        if self.word_of is None and bound < self._own_bound:
            self._own_bound = float(bound)
        if bound < self.bound:
            self.bound, is_tighter = float(bound), self.scaled.to_user_bound(bound) < self._cheap_bound
            self.evidence = evidence if is_tighter else None
            self.vouched_by = self.word_of if self.word_of and is_tighter else OURSELVES
            self._remember()

    def prove_by_solver(self, bound: float, evidence: Evidence | None = None, at_root: bool = True) -> None:
        """`prove`, for the bound of a model or a relaxation. The stats keep it even if a cheap bound is tighter."""
        if bound < math.inf:
            self.strength.record(self.clock.seconds, float(self.scaled.to_user_bound(bound)), at_root)
        self.prove(bound, evidence)

    def resume(self, checkpoint: "Checkpoint", saved: "SearchState | None") -> None:
        """Take over the solution and the bound that a checkpoint holds. What it left open is for the search."""
        self.checkpoint, self.resumed = checkpoint, saved
        if saved is not None:
            self.rely_on(*saved.outside_code)
            if saved.supports:
                self.offer_supports(saved.supports, saved.loadings)
            self.prove(saved.bound, saved.evidence)

    def rely_on(self, *names: str) -> None:
        """Name code from outside this package on which the bounds of this solve may rest."""
        self.outside_code += names

    def vouchers(self) -> str:
        """All that the bound rests on, for `Result.vouched_by`."""
        names = [] if (goal := self.problem.goal).is_built_in else [type(goal).__name__]
        if self.scaled.to_user_bound(self.bound) < self._cheap_bound:
            names = [self.vouched_by, *self.outside_code, *names]
        return joined_vouchers(names)

    def require_consistent(self, known: float = -math.inf) -> None:
        """Raise `FalseClaimError` if the best support, or the value `known`, beats a bound taken on a solver's word."""
        if self.vouched_by != OURSELVES and max(self.value, known) > self.bound + 1e-9:
            raise FalseClaimError("claimed a bound that a known solution beats")

    def retract(self) -> None:
        """Forget every bound that rests on another's word, and its word that time is up."""
        self.bound, self.vouched_by, self.timed_out = self._own_bound, OURSELVES, False
        self.strength, self.kept_worth = Strength(), -math.inf
        self.history = [
            [seconds, value, max(bound, self.unscaled_bound)] for seconds, value, bound in self.history
        ]

    def should_stop(self) -> bool:
        """Whether time is up or Ctrl-C was pressed. Call it often: it also reports progress."""
        seconds = self.clock.seconds
        if self.progress is not None and seconds >= self._next_report:
            self._next_report = seconds + _SECONDS_BETWEEN_REPORTS
            unit = self.problem.goal.sign * self.unit
            value = self.value * unit if len(self.support) else 0.0
            self.progress(Progress(seconds, value, self.bound * unit, self.stats.get("nodes", 0)))
        if seconds >= self.clock.time_limit:
            self.timed_out = True
        return self.timed_out or self.clock.interrupted

    def draft(self) -> "Run":
        """A copy for trying things out. What it is offered does not count here."""
        draft = copy.copy(self)
        draft.stats, draft.notes, draft.history, draft.progress = {}, [], [], None
        draft.strength, draft.is_unaided = Strength(), False
        return draft

    def apart(self, seconds: float = math.inf, is_called_off: Callable[[], bool] | None = None) -> "Run":
        """A draft with a time limit of its own, and without what ties a run to this process."""
        part = self.draft()
        part.settings = replace(self.settings, client=None, checkpoint=None)
        part.checkpoint = part.resumed = part.evidence = None
        part.clock, part.timed_out, part.is_nested = Clock(seconds), False, True
        part._next_report = 0.0  # noqa: SLF001
        if is_called_off is not None:
            part.progress = lambda _: setattr(part.clock, "interrupted", is_called_off())
        return part

    def nested(self, problem: Problem) -> "Run":
        """A run for another problem, on the same clock and with the same settings, stats and notes."""
        nested = Run(problem.derived(threshold=None), self.settings, self.clock, lambda _: self.should_stop())
        nested.stats, nested.notes, nested.outside_code = self.stats, self.notes, self.outside_code
        nested.is_nested = True
        return nested

    def _remember(self) -> None:
        if not len(self.support):
            return
        value = self.value * self.unit
        add_change(self.history, [self.clock.seconds, value, max(value, self.unscaled_bound)])
