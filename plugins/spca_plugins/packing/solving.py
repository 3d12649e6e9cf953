"""Runs Nesterov's procedure until the measured gap, a time limit or Ctrl-C stops it."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models import Progress, Settings
from spca_models.modeling.settings import DEFAULT_TIME_LIMIT
from spca_models.result import Status
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock, OutOfTime
from spca_models.runtime.overrun import dense_step
from spca_plugins.packing.nesterov import DualPoint, Nesterov
from spca_plugins.packing.program import PackingProgram, PackingResult, measured_gap
from spca_plugins.packing.roundings import heaviest_load, roundings_for

DEFAULT_GAP = 1e-3
_STEPS_PER_CHECK = 3
_CHECKS_PER_CERTIFICATE = 10
_NO_ROUNDING = (
    "No rounding to a feasible matrix exists here: the trace is fixed and no strictly feasible point is known. "
    "There is only an upper bound. Pass interior to get a feasible matrix too."
)


class Bracket:
    """The best feasible matrix and the best valid bound of a program, as the procedure advances."""

    def __init__(self, program: PackingProgram, gap: float, seed: int) -> None:
        self._program, self._gap, self.roundings = program, gap, roundings_for(program)
        self._procedure = Nesterov(program, seed)
        self._certified: DualPoint | None = None
        self.lower, self.upper = -math.inf, math.inf
        self.matrix: Floats | None = None
        self.iterations = 0
        self.converged, self.is_whole = False, True
        self._check()

    @property
    def iterate(self) -> Floats:
        return self._procedure.average

    def advance(self) -> None:
        self._procedure.advance()
        self.iterations += 1
        if self.iterations % _STEPS_PER_CHECK == 0:
            self._check()

    def certify(self) -> None:
        """Bring `upper` up to date. After a partial eigendecomposition, this costs a Cholesky factorisation."""
        if self._procedure.best is not self._certified:
            self._certified = self._procedure.best
            self.upper = min(self.upper, self._procedure.certified(self._certified))

    def _check(self) -> None:
        procedure, program = self._procedure, self._program
        for candidate in (procedure.latest, procedure.average):
            for rounding in self.roundings:
                feasible = rounding(candidate)
                if (value := program.value(feasible)) > self.lower:
                    self.lower, self.matrix = value, feasible
        estimate = procedure.estimate(procedure.best)
        is_due = self.iterations % (_STEPS_PER_CHECK * _CHECKS_PER_CERTIFICATE) == 0
        if is_due or procedure.best.spectrum.is_exact or self._is_within_gap(estimate):
            self.certify()
            if self.upper > estimate + procedure.temperature * program.trace:
                procedure.best = procedure.point  # The partial decomposition had missed an eigenvalue there.
        self.converged = self._is_within_gap(self.upper)
        # The temperature should account for about half of the gap: less only slows the steps.
        if procedure.bias > max(0.5 * (estimate - self._attained()), 0.3 * self._gap * abs(estimate)):
            procedure.cool(0.5)

    def _is_within_gap(self, upper: float) -> bool:
        attained = self._attained()
        # An optimum of 0 has no relative gap, so rounding in the objective counts as none.
        noise = (
            1e-12 * self._program.order * self._program.trace * float(np.abs(self._program.objective).max())
        )
        return measured_gap(attained, upper) <= self._gap or upper - attained <= noise

    def _attained(self) -> float:
        """The feasible value or, with no rounding, the iterate's value less the price of its overload."""
        if self.roundings:
            return self.lower
        value = self._program.value(self.iterate)
        overload = max(heaviest_load(self._program, self.iterate) - 1, 0.0)
        return value - overload * (abs(value) + self._procedure.point.price)


def _after(step: Callable[[Bracket], None], bracket: Bracket) -> Bracket:
    """A step on a copy. If it is abandoned, the bounds of the original stand, but not the procedure that they share."""
    changed, bracket.is_whole = copy.copy(bracket), False
    step(changed)
    return changed


def solve(
    program: PackingProgram,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    threads: int = 1,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
) -> PackingResult:
    """Bracket a program's optimum. In `progress`, `value` is the feasible value and `nodes` counts iterations."""
    settings = Settings(
        time_limit=math.inf if time_limit is None else time_limit, gap=gap, threads=threads, seed=seed
    )
    clock, next_report = Clock(settings.time_limit), 0.1
    with blas_threads(settings.threads):
        bracket = None
        with clock.watching(), suppress(OutOfTime):
            bracket = Bracket(program, settings.gap, settings.seed)
            while not (bracket.converged or clock.interrupted) and clock.remaining:
                bracket = dense_step(program.order, _after, Bracket.advance, bracket)
                if progress is not None and clock.seconds >= next_report:
                    next_report = clock.seconds + 0.1
                    progress(Progress(clock.seconds, bracket.lower, bracket.upper, bracket.iterations))
        if bracket is None:
            raise KeyboardInterrupt  # Twice, before there was any bound.
        with clock.running(), suppress(OutOfTime):
            if bracket.is_whole:
                bracket = dense_step(program.order // 2, _after, Bracket.certify, bracket)
    status: Status = "interrupted" if clock.interrupted else "time_limit"
    if bracket.converged:
        status = "optimal" if bracket.roundings else "bounded"
    # The matrix is feasible up to rounding, which must not lift its value above the optimum.
    lower = bracket.lower - 1e-12 * abs(bracket.lower) if bracket.roundings else None
    return PackingResult(
        status=status,
        lower_bound=lower,
        upper_bound=bracket.upper,
        matrix=bracket.matrix,
        iterations=bracket.iterations,
        seconds=clock.seconds,
        notes=[] if bracket.roundings else [_NO_ROUNDING],
    )
