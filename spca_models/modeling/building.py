"""Cuts short the building of a model and its translation for a solver, but never a solver at work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from spca_models.modeling.solver import Limits
from spca_models.runtime.overrun import Stack, cut_short

Answer = TypeVar("Answer")

_BUILDERS = frozenset({"build", "assemble"})
# Their Python code runs on at once. Another's may sit in a solver, whose callback would get the exception.
_TRANSLATORS = ("pyomo.", "spca_callbacks.", "spca_models.", "spca_plugins.solvers.")
_KEEPERS_OF_ANSWERS = frozenset({"spca_models.engine.run", "spca_models.svd.run"})


class _Phase:
    in_session = False
    has_solver_started = False

    def may_cut(self, stack: Stack) -> bool:
        if self.has_solver_started or any(module in _KEEPERS_OF_ANSWERS for module, _ in stack):
            return False
        if self.in_session:
            return stack[0][0].startswith(_TRANSLATORS)
        return any(module.startswith("pyomo.") or function in _BUILDERS for module, function in stack)


class _ThisThread(threading.local):
    phase: _Phase | None = None


_thread = _ThisThread()


def building_in_time(work: Callable[[], Answer], least_seconds: float = 0.0) -> Answer:
    """Run `work`, which raises `OutOfTime` if it is overdue and still preparing a model."""
    if _thread.phase is not None:
        return work()
    try:
        _thread.phase = phase = _Phase()
        return cut_short(work, phase.may_cut, least_seconds)
    finally:
        _thread.phase = None


@contextmanager
def session_phase() -> Iterator[None]:
    """What a solver found is safe until its session ends, checks and all."""
    phase = _thread.phase or _Phase()
    outer = phase.in_session, phase.has_solver_started
    try:
        phase.in_session = True
        yield
    finally:
        phase.in_session, phase.has_solver_started = outer


def marking_the_start(limits: Limits) -> Limits:
    """A plugin asks for the time that is left when it has translated the model, and is about to solve."""
    phase = _thread.phase or _Phase()

    def remaining_seconds() -> float:
        phase.has_solver_started = True
        return limits.remaining_seconds()

    return replace(limits, remaining_seconds=remaining_seconds)
